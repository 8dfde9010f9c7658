"""`densketch run` on many small topics: its memory, its idle processor time, and the time to a page.

python -m benchmarks.many_topics memory 10 100
python -m benchmarks.many_topics start
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from tests.servers import topics
from tests.servers.services import DENSKETCH, Service, clean_environment
from tests.servers.sources import kafka_source
from tests.servers.waiting import wait_until

SMALL, LARGE, PARTITIONS, IDLE_SECONDS = 2000, 100_000, 2, 10


def orders(count, seed):
    rng = np.random.default_rng(seed)
    for number in range(count):
        price, items = round(rng.lognormal(3, 1), 2), int(rng.integers(1, 9))
        yield {
            "order_id": number,
            "price": price,
            "items": items,
            "total": round(price * items, 2),
            "weight": round(rng.gamma(2, 1.5), 3),
            "minutes": int(rng.poisson(30)),
            "country": ("de", "fr", "uk", "us")[rng.integers(4)],
        }


def filled(kafka, count, records):
    prefix = topics.unique_name("many")
    names = [topics.create_topic(kafka, f"{prefix}-{number}", PARTITIONS) for number in range(count)]
    for seed, name in enumerate(names):
        topics.produce(kafka, name, orders(records, seed))
    return names


def run(kafka, names, folder, *flags, **variables):
    command = [*DENSKETCH, "run", "--kafka", kafka, "--topic", ",".join(names), "--data-dir", str(folder)]
    return Service([*command, *flags], folder.with_suffix(".log"), clean_environment() | variables)


def counts(service):
    reply = service.get("/api/streams")
    return [line["n"] for line in json.loads(reply.text)["streams"]] if reply.status == 200 else []


def memory(kafka, count, folder):
    """Of the process and its Redis together."""
    service = run(kafka, filled(kafka, count, SMALL), folder / f"memory-{count}")
    began, peak = time.monotonic(), 0
    try:
        process = psutil.Process(service.launch().pid)

        def resident():
            return sum(each.memory_info().rss for each in (process, *process.children()))

        def is_counted():
            nonlocal peak
            peak = max(peak, resident())
            return counts(service) == [SMALL] * count

        wait_until(is_counted, "every record", timeout=600, interval=1)
        took = time.monotonic() - began
        time.sleep(IDLE_SECONDS)
        idle = process.cpu_percent(IDLE_SECONDS)
        print(
            f"{count} topics: {resident() / 1e6:.0f} MB, at most {max(peak, resident()) / 1e6:.0f} MB; "
            f"counted in {took:.0f} s; idle {idle:.0f}% of a core; {process.num_threads()} threads"
        )
        service.stop()
    finally:
        service.kill()


def start(kafka, folder):
    """Each attempt is a new stream. The first fills the cache of kernels."""
    names = filled(kafka, 1, LARGE)
    for attempt, cache in enumerate(("empty", "filled", "filled", "filled")):
        stream = ("--stream", f"{names[0]}-{attempt}")
        service = run(
            kafka, names, folder / f"start-{attempt}", *stream, NUMBA_CACHE_DIR=str(folder / "cache")
        )
        began = time.monotonic()
        try:
            service.launch()
            wait_until(lambda each=service: any(counts(each)), "the first records", timeout=150)
            wait_until(lambda each=service: each.get("/api/histogram").status == 200, "the columns")
            print(f"cache {cache}: a page with its columns after {time.monotonic() - began:.1f} s")
            service.stop()
        finally:
            service.kill()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=("memory", "start"))
    parser.add_argument("counts", nargs="*", type=int, default=[10, 100])
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, kafka_source(Path(name)) as kafka:
        if asked.what == "start":
            start(kafka.address, Path(name))
        else:
            for count in asked.counts:
                memory(kafka.address, count, Path(name))


if __name__ == "__main__":
    main()
