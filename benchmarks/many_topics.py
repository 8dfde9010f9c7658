"""`densketch run` on many small topics: its memory, its idle processor time, and the time to a page.

python -m benchmarks.many_topics                 both tables
python -m benchmarks.many_topics memory 10 100
python -m benchmarks.many_topics start
"""

import argparse
import json
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil
from confluent_kafka import Producer
from confluent_kafka.admin import NewTopic

from tests.servers import topics
from tests.servers.services import DENSKETCH, Service, clean_environment
from tests.servers.sources import kafka_source

SMALL, LARGE, PARTITIONS = 2000, 100_000, 2
SETTLING_SECONDS, IDLE_SECONDS, WARM_STARTS = 5, 10, 3


def orders(count: int, seed: int) -> Iterator[dict[str, object]]:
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


def filled(kafka: str, count: int, records: int) -> list[str]:
    """New topics, each with the same orders."""
    prefix, admin = topics.unique_name("many"), topics.admin_client(kafka)
    names = [f"{prefix}-{number}" for number in range(count)]
    for created in admin.create_topics([NewTopic(name, PARTITIONS) for name in names]).values():
        created.result(60)
    producer = Producer(
        {"bootstrap.servers": kafka, "enable.idempotence": True, "queue.buffering.max.messages": 0}
    )
    for number, order in enumerate(map(json.dumps, orders(records, seed=0))):
        for name in names:
            producer.produce(name, order, partition=number % PARTITIONS)
    assert producer.flush(60) == 0, "Kafka did not take every message"
    return names


def run(kafka: str, names: list[str], folder: Path, *flags: str, **variables: str) -> Service:
    command = [*DENSKETCH, "run", "--kafka", kafka, "--topic", ",".join(names), "--data-dir", str(folder)]
    return Service([*command, *flags], folder.with_suffix(".log"), clean_environment() | variables)


def counts(service: Service) -> list[int]:
    reply = service.get("/api/streams")
    return [line["n"] for line in json.loads(reply.text)["streams"]] if reply.status == 200 else []


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))


def memory(kafka: str, count: int, folder: Path) -> None:
    """Of the process and its Redis together."""
    service = run(kafka, filled(kafka, count, SMALL), folder / f"memory-{count}")
    began, sizes = time.monotonic(), []
    try:
        process = psutil.Process(service.launch().pid)

        def note_size() -> None:
            sizes.append(sum(each.memory_info().rss for each in (process, *process.children())) / 1e6)

        def is_counted() -> bool:
            time.sleep(0.5)
            note_size()
            return counts(service) == [SMALL] * count

        service.wait_until(is_counted, "every record", timeout=180)
        took = time.monotonic() - began
        time.sleep(SETTLING_SECONDS)
        idle = process.cpu_percent(IDLE_SECONDS)
        note_size()
        row(count, f"{max(sizes):,.0f} MB", f"{took:.0f} s", f"{idle:.0f}%", f"{process.num_threads():,}")
        service.stop()
    finally:
        service.kill()


def seconds_to_a_page(kafka: str, topic: str, folder: Path, attempt: int) -> float:
    """Each attempt is a new stream."""
    stream = ("--stream", f"{topic}-{attempt}")
    service = run(kafka, [topic], folder / f"start-{attempt}", *stream, NUMBA_CACHE_DIR=str(folder / "cache"))
    began = time.monotonic()
    try:
        service.launch()
        service.wait_until(lambda: any(counts(service)), "the first records", timeout=150)
        service.wait_until(lambda: service.get("/api/histogram").status == 200, "the columns")
        took = time.monotonic() - began
        service.stop()
        return took
    finally:
        service.kill()


def start(kafka: str, folder: Path) -> None:
    """The first start fills the cache of kernels."""
    [topic] = filled(kafka, 1, LARGE)
    heading("numba's cache", "from the command to a page with its columns")
    row("empty", f"{seconds_to_a_page(kafka, topic, folder, 0):.1f} s")
    warm = [seconds_to_a_page(kafka, topic, folder, 1 + each) for each in range(WARM_STARTS)]
    row(f"filled, median of {WARM_STARTS}", f"{statistics.median(warm):.1f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", nargs="?", choices=("memory", "start"))
    parser.add_argument("counts", nargs="*", type=int, default=[10, 100])
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, kafka_source(Path(name)) as kafka:
        if asked.what != "memory":
            start(kafka.address, Path(name))
        if asked.what != "start":
            heading("topics", "peak memory", "all counted after", "idle, of one core", "threads")
            for count in asked.counts:
                memory(kafka.address, count, Path(name))


if __name__ == "__main__":
    main()
