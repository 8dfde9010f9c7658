"""How soon a snapshotter that has just started answers `drift_history`, on real Redis and Kafka."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

from densketch import Client, DensitySketch, QuantileGrid
from densketch.store import Store
from densketch.stream.definition import Definition
from densketch.stream.periods import HISTORY_MS
from densketch_consumer.decode import Decoded
from densketch_consumer.metrics import Metrics
from densketch_consumer.shards.life import Life
from densketch_consumer.shards.segments import SegmentBook
from tests.servers.local_kafka import LocalKafka
from tests.servers.local_redis import LocalRedis
from tests.servers.services import Services

WINDOWS, WINDOWS_A_PERIOD, RECORDS = 144, 24, 1000
HEAD = "| stream | first answer | windows in it | all windows | both verdicts | asked again |"


def fill(redis_url: str, stream: str, pool: np.ndarray, with_history: bool) -> None:
    """One shard, as a consumer would have left it."""
    rng, now = np.random.default_rng(0), time.time()
    names = [f"f{column}" for column in range(pool.shape[1])]
    template = DensitySketch(QuantileGrid.fit(rng.choice(pool, RECORDS)), columns=names)
    store = Store(redis_url, stream)
    definition = store.propose(Definition(id="d", topic=stream, template=template))
    shards = store.shards(definition)
    life, book = Life(0, shards, definition, 5.0, Metrics(stream)), SegmentBook(definition, shards.admit)
    life.claim("", range(0), lambda: 0, now)
    periods = range(WINDOWS + 1, HISTORY_MS // definition.window_ms if with_history else 0, WINDOWS_A_PERIOD)
    for back in [*reversed(range(WINDOWS)), *periods]:
        rows = rng.choice(pool, RECORDS * (WINDOWS_A_PERIOD if back in periods else 1))
        batch = Decoded(rows, np.array([len(rows)]), None, None, [], [], {})
        stamp = np.array([1000 * (now - back * definition.window)])
        life.shard.ingest(batch, book.label(batch), stamp, life.shard.next_offset + 1, now)
        life.save(1, None, now)
    while life.compact(now):
        life.save(1, None, now)


def measure(services: Services, stream: str) -> list[str]:
    services.snapshotter().wait_ready()
    with Client(services.kafka, stream) as client:
        client.stats()  # The client finds its topics.
        started = time.perf_counter()
        reply = client.drift_history()
        first, total = time.perf_counter() - started, len(reply.history) + reply.pending
        windows = f"{len(reply.history)} of {total}"
        while reply.pending:
            reply = client.drift_history()
        compared = time.perf_counter() - started
        while reply.history[0].unusual is None:
            reply = client.drift_history()
        judged = time.perf_counter() - started
        client.drift_history()
        again = time.perf_counter() - started - judged
    return [f"{first:.1f} s", windows, f"{compared:.1f} s", f"{judged:.1f} s", f"{again:.2f} s"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.cold_history", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with mnist10k.npz")
    digits = np.load(parser.parse_args().data / "mnist10k.npz")["X"].astype(np.float32)
    streams = {
        "784 columns, one day": (digits, False),
        "8 columns, five weeks": (np.random.default_rng(0).lognormal(size=(1_000_000, 8)), True),
    }
    print(HEAD, "| --- |" + " ---: |" * 5, sep="\n")
    with (
        tempfile.TemporaryDirectory() as scratch,
        LocalRedis(Path(scratch, "redis")) as redis,
        LocalKafka(Path(scratch, "kafka")) as kafka,
    ):
        for number, (title, (pool, with_history)) in enumerate(streams.items()):
            stream = f"cold-{number}"
            fill(redis.url, stream, pool, with_history)
            with Services(kafka.address, redis.url, stream, Path(scratch)) as services:
                print("|", " | ".join([title, *measure(services, stream)]), "|", flush=True)


if __name__ == "__main__":
    main()
