"""What a full retention costs: 8 partitions, 8 columns, 4 segments, and 24 hours of 10-minute windows.

    python -m benchmarks.window_costs

This process plays the consumer: it feeds real shards and writes their snapshots to a real Redis. A
snapshotter process then answers over real Kafka. Every record is a new bin, which is the costliest case.
"""

import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np
import redis

from densketch import Client, DensitySketch, QuantileGrid
from densketch.store import Store
from densketch.stream.definition import Definition, Reading
from densketch.stream.shard_state import ShardState
from densketch_consumer.decode import Decoded, Segments
from densketch_consumer.shards.segments import SegmentBook
from densketch_consumer.shards.shard import Shard
from densketch_consumer.shards.sketches import CLOSED_WINDOW_BINS
from tests.servers.local_kafka import LocalKafka
from tests.servers.local_redis import LocalRedis
from tests.servers.services import Service, Services

STREAM = "costs"
PARTITIONS, COLUMNS, WINDOWS = 8, 8, 145
SEGMENTS = ["a", "b", "c", "d"]
CLOSED_RECORDS, OPEN_RECORDS = 10_000, 100_000
SNAPSHOT_INTERVAL = 5.0
MB = 1e6

rng = np.random.default_rng(0)
POOL = rng.standard_normal((1_000_000, COLUMNS))


def show(what: str, value: str) -> None:
    print(f"| {what} | {value} |", flush=True)


class Writer:
    def __init__(self, redis_url: str) -> None:
        template = DensitySketch(QuantileGrid.fit(POOL[:10_000]), columns=[f"f{i}" for i in range(COLUMNS)])
        reading = Reading(time_field="at", segment_by="kind")
        store = Store(redis_url, STREAM)
        self.definition = store.propose(Definition(id="d", topic=STREAM, template=template, reading=reading))
        self.store = store.shards(self.definition)
        self.book = SegmentBook(self.definition, self.store.admit)
        self.first = (time.time() // self.definition.window - WINDOWS) * self.definition.window
        self.shards = [
            Shard(self.definition, ShardState(partition=p, owner="w"), b"", {}) for p in range(PARTITIONS)
        ]
        for partition in range(PARTITIONS):
            self.store.claim(partition, "w")

    def start_of(self, window: int) -> float:
        return self.first + window * self.definition.window

    def feed(self, window: int, records: int, segments: list[str] = SEGMENTS) -> int:
        """So many records of each segment into each shard, and a snapshot. Gives the bytes written."""
        written = 0
        for shard in self.shards:
            for segment in segments:
                # Turning the columns round keeps the pool's rows from meeting again in one bin.
                rows = POOL[rng.integers(len(POOL) - records) :][:records].take(
                    rng.permutation(COLUMNS), axis=1
                )
                labels = Segments(np.zeros(records, np.int32), [segment])
                batch = Decoded(rows, np.array([records]), None, labels, [], [], {})
                stamp = np.array([1000 * self.start_of(window + 1) - 1])
                shard.ingest(batch, self.book.label(batch), stamp, shard.next_offset + 1, time.time())
            snapshot = shard.snapshot(
                {}, now=time.time(), interval=SNAPSHOT_INTERVAL, end_offset=None, partition_count=PARTITIONS
            )
            self.store.write(snapshot)
            written += snapshot.size
        return written


def show_sketch_sizes(template: DensitySketch) -> None:
    for records in (10, 1000, 10_000, 1_000_000):
        sketch = template.empty_like()
        sketch.update(POOL[:records])
        open_size, closed_size = (
            len(s.to_bytes(bare=True)) for s in (sketch, sketch.thinned(CLOSED_WINDOW_BINS))
        )
        sizes = f"{sketch.nbytes / 1000:,.0f} / {open_size / 1000:,.1f} / {closed_size / 1000:,.1f} kB"
        show(f"a sketch of {records:,} records: in memory / in Redis, open / closed", sizes)


def fill(redis_url: str) -> Writer:
    writer = Writer(redis_url)
    closing_bytes = [writer.feed(window, CLOSED_RECORDS) for window in range(WINDOWS)][-1]
    writer.feed(WINDOWS - 1, OPEN_RECORDS)
    show("peak memory of the process that holds the 8 shards", f"{peak_memory(None) / MB:.0f} MB")
    with closing(redis.Redis.from_url(redis_url)) as client:
        sketches = sum(len(shard.state.entries) for shard in writer.shards)
        show(f"Redis, for {sketches:,} sketches", f"{client.info('memory')['used_memory'] / MB:.0f} MB")
    for what, size in [
        ("no record came", writer.feed(WINDOWS - 1, 0, [])),
        ("one segment changed", writer.feed(WINDOWS - 1, 100, SEGMENTS[:1])),
        ("all segments changed", writer.feed(WINDOWS - 1, 100)),
        ("a window closed", closing_bytes),
    ]:
        show(f"a shard's snapshot when {what}", f"{size / PARTITIONS / 1000:,.0f} kB")
    return writer


def peak_memory(pid: int | None) -> int:
    status = Path(f"/proc/{pid or 'self'}/status").read_text()
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])


@contextmanager
def meanwhile(work: Callable[[], object], pause: float) -> Iterator[None]:
    stop = threading.Event()

    def repeat() -> None:
        work()
        while not stop.wait(pause):
            work()

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def show_delays(what: str, ask: Callable[[], object], seconds: float) -> None:
    delays, end = [], time.perf_counter() + seconds
    while (start := time.perf_counter()) < end:
        ask()
        delays.append(1000 * (time.perf_counter() - start))
    median, p99, worst = np.percentile(delays, [50, 99, 100])
    show(f"{what}: median / p99 / worst of {len(delays):,}", f"{median:.0f} / {p99:.0f} / {worst:.0f} ms")


def download(url: str) -> None:
    with build_opener(ProxyHandler({})).open(url) as reply:
        while reply.read(2**20):
            pass


def wait_until_warm(snapshotter: Service) -> None:
    started = time.perf_counter()
    snapshotter.wait_ready()
    show("snapshotter: from its start until it answers", f"{time.perf_counter() - started:.1f} s")
    snapshotter.wait_for_metric("densketch_pending_summaries", 0)
    show("and until it is warm", f"{time.perf_counter() - started:.1f} s")


def serve(services: Services, first: float, window: float, write: Callable[[], object]) -> None:
    snapshotter = services.snapshotter()
    wait_until_warm(snapshotter)
    with Client(services.kafka, STREAM) as client:

        def any_span() -> None:
            start, end = np.sort(rng.choice(WINDOWS + 1, 2, replace=False)) * window + first
            assert len(client.sample(1000, start=start, end=end).rows) == 1000

        for _ in range(200):  # The broker's JVM compiles its own paths.
            client.sample(1000)
        show_delays("1,000 rows of a random span", any_span, 10)
        with meanwhile(write, SNAPSHOT_INTERVAL):
            show_delays("the same while every shard changes every 5 s", any_span, 10)
            show_delays("1,000 rows of all time, likewise", lambda: client.sample(1000), 10)
        show("peak memory of the snapshotter", f"{peak_memory(snapshotter.pid) / MB:.0f} MB")
        with meanwhile(lambda: download(f"{snapshotter.url}/api/sample?count=1000000"), 0):
            show_delays("1,000 rows beside requests for a million", lambda: client.sample(1000), 5)
            show_delays("/metrics beside them", lambda: snapshotter.get("/metrics"), 3)
    show("peak memory of the snapshotter after them", f"{peak_memory(snapshotter.pid) / MB:.0f} MB")


def main() -> None:
    print("| what | measured |\n| --- | --- |")
    with tempfile.TemporaryDirectory() as scratch, LocalRedis(Path(scratch, "redis")) as server:
        writer = fill(server.url)
        show_sketch_sizes(writer.definition.template)
        with (
            LocalKafka(Path(scratch, "kafka"), jvm_options=("-Xmx1g",)) as kafka,
            Services(kafka.address, server.url, STREAM, Path(scratch)) as services,
        ):
            serve(services, writer.first, writer.definition.window, lambda: writer.feed(WINDOWS - 1, 1000))


if __name__ == "__main__":
    main()
