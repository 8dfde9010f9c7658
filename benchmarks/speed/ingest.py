"""The consumer draining a full topic: its rate, the cost of its snapshots, and its memory."""

import statistics
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.library_speed.ingest import RATE, default_sketch, feed, normal_rows
from benchmarks.library_speed.timing import Row, median_seconds
from benchmarks.speed.stage import CORES, JSON_RECORDS, Stage, json_values, on_cores
from tests.servers.services import Service

_ROUNDS = 3
_QUIX = "quixstreams==3.28.1"
_HERE = Path(__file__).parent


class Reading(NamedTuple):
    time: float
    records: float
    resident_bytes: int


def watch(consumers: Sequence[Service], records: int) -> list[Reading]:
    """The consumers' progress, from their first records to their last. Each look costs them a little time."""
    readings: list[Reading] = []

    def has_finished() -> bool:
        seen = sum(each.metric("densketch_consumer_records_total") or 0 for each in consumers)
        if seen:
            readings.append(
                Reading(time.perf_counter(), seen, psutil.Process(consumers[0].pid).memory_info().rss)
            )
        return seen >= records

    while not has_finished():
        if not all(each.running for each in consumers):
            sys.exit(consumers[0].log_tail())
        time.sleep(0.2 if readings else 0.05)
    return readings


def rate_of(readings: Sequence[Reading]) -> float:
    """The last reading is left out: by then the consumer has been idle for a while."""
    first, last = readings[0], readings[-2]
    return (last.records - first.records) / (last.time - first.time) / 1e6


def _drain(
    stage: Stage, topic: str, records: int, cores: Sequence[Sequence[int]] = (CORES[:1],)
) -> list[Reading]:
    """One consumer on each set of cores."""
    with stage.stream(topic) as stream:
        return watch([stream.consumer(each) for each in cores], records)


def _rival_rate(stage: Stage, python: str, script: str, records: int) -> float:
    command = [python, str(_HERE / script), stage.kafka, stage.json_topic, str(records)]
    done = subprocess.run(on_cores(CORES[:1], command), stdout=subprocess.PIPE, check=True, cwd=stage.folder)
    return float(done.stdout) / 1e6


def json_rows(stage: Stage) -> Iterator[Row]:
    ours, bare = [], []
    for _ in range(_ROUNDS):
        bare.append(_rival_rate(stage, sys.executable, "bare_consumer.py", JSON_RECORDS))
        ours.append(rate_of(_drain(stage, stage.json_topic, JSON_RECORDS)))
    rival = "a loop that only consumes and decodes with msgspec"
    yield Row("one JSON object a message", RATE, statistics.median(ours), rival, statistics.median(bare))


def quix_rows(stage: Stage) -> Iterator[Row]:
    environment = _HERE.parents[1] / "build" / "quix"
    python = str(environment / "bin" / "python")
    if not environment.exists():
        subprocess.run([sys.executable, "-m", "venv", environment], check=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", _QUIX], check=True)
    quix = _rival_rate(stage, python, "quix_histogram.py", 1_000_000)
    ours = rate_of(_drain(stage, stage.json_topic, JSON_RECORDS))
    yield Row("one JSON object a message", RATE, ours, "a Quix Streams histogram", quix)


def scaling_rows(stage: Stage) -> Iterator[Row]:
    one = _drain(stage, stage.json_topic, JSON_RECORDS)
    two = _drain(stage, stage.json_topic, JSON_RECORDS, (CORES[:1], CORES[1:2] or CORES))
    yield Row(
        "JSON, two consumers, one on the broker's core", RATE, rate_of(two), "one consumer", rate_of(one)
    )
    yield Row("memory at its peak, JSON, 8 partitions", "MB", max(each.resident_bytes for each in one) / 1e6)


def snapshot_rows(stage: Stage) -> Iterator[Row]:
    """Every sketch is full, and changes between any two snapshots."""
    topic, records = stage.packed_topic(normal_rows(8).astype(np.float32), 4_000_000, partitions=32)
    producer, values = stage.producer(), json_values(32 * 1000)
    with stage.stream(topic) as stream:
        consumer = stream.consumer()
        watch([consumer], records)

        def spent(unit: str) -> float:
            return consumer.metric(f"densketch_consumer_snapshot_{unit}_total") or 0

        def next_round() -> tuple[float, float]:
            seconds, size = spent("seconds"), spent("bytes")
            for index, value in enumerate(values):
                producer.produce(topic, value, partition=index % 32)
            producer.flush(10)
            consumer.wait_until(lambda: spent("seconds") > seconds, "a round of snapshots")
            return spent("seconds") - seconds, spent("bytes") - size

        seconds, size = np.median([next_round() for _ in range(_ROUNDS + 1)][1:], axis=0)
    yield Row("snapshots of 32 partitions, share of the 5 s interval", "%", 100 * seconds / 5)
    yield Row("a snapshot of one partition", "kB", size / 32e3)


def _library_rate(X: np.ndarray) -> float:
    template = default_sketch(X)
    return len(X) / median_seconds(lambda: feed(template.empty_like(), X))[0] / 1e6


def packed_rows(stage: Stage) -> Iterator[Row]:
    for dtype in (np.float32, np.float64):
        X = normal_rows(8).astype(dtype)
        topic, records = stage.packed_topic(X, 32_000_000)
        ours = statistics.median(rate_of(_drain(stage, topic, records)) for _ in range(_ROUNDS))
        yield Row(f"packed batches, {X.dtype}", RATE, ours, "library ingest", _library_rate(X))


def memory_rows(stage: Stage) -> Iterator[Row]:
    topic, records = stage.packed_topic(normal_rows(8).astype(np.float32), 100_000_000)
    readings = _drain(stage, topic, records)

    def peak(first: float, last: float) -> float:
        return max(each.resident_bytes for each in readings if first <= each.records <= last) / 1e6

    work = "memory, packed batches, 8 partitions: peak from 90M to 100M records"
    yield Row(work, "MB", peak(90e6, 100e6), "from 10M to 20M", peak(10e6, 20e6))
