"""What a user waits for: the start, the reply to a request, and a record showing in the metrics."""

import statistics
import subprocess
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.library_speed.timing import Row, median_seconds
from benchmarks.speed.ingest import watch
from benchmarks.speed.orders import TEN_FIELDS
from benchmarks.speed.stage import CORES, Stage, json_values, on_cores
from densketch import Client
from tests.servers.services import DENSKETCH
from tests.servers.topics import unique_name

_FRESHNESS_TRIALS = 4


def start_rows(stage: Stage) -> Iterator[Row]:
    command = on_cores(CORES[:1], [*DENSKETCH, "--help"])
    (seconds,) = median_seconds(
        lambda: subprocess.run(command, capture_output=True, check=True), rounds=stage.rounds
    )
    yield Row("`densketch --help`", "s", seconds)

    records = stage.size(20_000)
    flat, whole = stage.fill(json_values(records), records), stage.fill(stage.orders, records)

    def first_record(topic: str, *flags: str, is_cold: bool = False) -> float:
        cache = {"NUMBA_CACHE_DIR": str(stage.folder / unique_name("cold"))} if is_cold else None
        with stage.stream(topic, *flags) as stream:
            started = time.perf_counter()
            watch([stream.consumer(env=cache)], 1)
            return time.perf_counter() - started

    for name, stream in (
        () if stage.is_smoke else (("flat JSON", [flat]), ("whole orders", [whole, "--events"]))
    ):
        seconds = statistics.median(first_record(*stream) for _ in range(stage.rounds))
        yield Row(f"start to first record, {name}", "s", seconds)
        yield Row("the same with no numba cache", "s", first_record(*stream, is_cold=True))
    yield from _freshness_rows(stage, flat, records)


def _freshness_rows(stage: Stage, topic: str, n: int) -> Iterator[Row]:
    """Each record is sent just after the one before it has shown, and so just after a snapshot."""
    producer, delays = stage.producer(), []
    with stage.stream(topic) as stream:
        stream.consumer()
        snapshotter = stream.snapshotter()
        snapshotter.wait_for_metric("densketch_n", n)
        for sent, value in enumerate(json_values(_FRESHNESS_TRIALS), 1):
            started = time.perf_counter()
            producer.produce(topic, value)
            producer.flush(10)
            snapshotter.wait_for_metric("densketch_n", n + sent)
            delays.append(time.perf_counter() - started)
    yield Row("a record to `densketch_n`, at worst, with snapshots every 5 s", "s", max(delays))


def request_rows(stage: Stage) -> Iterator[Row]:
    """While a consumer reads orders as fast as it can."""
    topic, delays = stage.order_topic, []
    for _ in range(stage.rounds):
        with (
            stage.stream(topic, *TEN_FIELDS) as stream,
            Client(stage.kafka, topic, stream=stream.name) as client,
        ):
            snapshotter = stream.snapshotter().wait_ready()
            consumer = stream.consumer()
            snapshotter.wait_until(lambda: snapshotter.metric("densketch_n"), "the first records")  # noqa: B023
            client.sample(1000)
            while (
                not delays or (consumer.metric("densketch_consumer_records_total") or 0) < stage.order_records
            ):
                for _ in range(20):
                    started = time.perf_counter()
                    client.sample(1000)
                    delays.append(1000 * (time.perf_counter() - started))
    for percentile in (50, 99):
        work = f"a 1,000-row request over Kafka during ingest, p{percentile} of {len(delays):,}"
        yield Row(work, "ms", float(np.percentile(delays, percentile)))
