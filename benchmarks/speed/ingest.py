"""The consumer draining a full topic: its rate, the cost of its snapshots, and its memory."""

import math
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.library_speed.ingest import RATE, default_sketch, feed, normal_rows
from benchmarks.library_speed.timing import Row, median_seconds
from benchmarks.speed import orders
from benchmarks.speed.stage import CORES, Stage, json_values, on_cores
from tests.consumer.decode.registry.registries import HttpRegistry
from tests.servers.services import Service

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
    if len(readings) < 3:
        return math.nan
    first, last = readings[0], readings[-2]
    return (last.records - first.records) / (last.time - first.time) / 1e6


def _drain(
    stage: Stage, topic: str, records: int, *flags: str, cores: Sequence[Sequence[int]] = (CORES[:1],)
) -> list[Reading]:
    """One consumer on each set of cores."""
    with stage.stream(topic, *flags) as stream:
        return watch([stream.consumer(each) for each in cores], records)


def _rate(stage: Stage, topic: str, records: int, *flags: str) -> Callable[[], float]:
    return lambda: rate_of(_drain(stage, topic, records, *flags))


def _printed_rate(command: Sequence[str], folder: Path = _HERE.parents[1]) -> float:
    done = subprocess.run(on_cores(CORES[:1], command), stdout=subprocess.PIPE, check=True, cwd=folder)
    return float(done.stdout) / 1e6


def _bare_rate(stage: Stage, topic: str, records: int, *parser: str) -> Callable[[], float]:
    module = "benchmarks.speed.bare_consumer"
    return lambda: _printed_rate([sys.executable, "-m", module, stage.kafka, topic, str(records), *parser])


def _medians(stage: Stage, *rates: Callable[[], float]) -> list[float]:
    """They take turns, so that a slow minute hits all alike."""
    return list(np.median([[rate() for rate in rates] for _ in range(stage.rounds)], axis=0))


def order_rows(stage: Stage) -> Iterator[Row]:
    topic = stage, stage.order_topic, stage.order_records
    rates = _bare_rate(*topic, "dicts"), _rate(*topic, *orders.TEN_FIELDS), _rate(*topic, "--events")
    bare, ten, whole = _medians(stage, *rates)
    size, rival = sum(map(len, stage.orders)) // len(stage.orders), "consuming and parsing to dicts"
    yield Row(f"ten fields of JSON orders of {size} bytes", RATE, ten, rival, bare)
    yield Row("whole JSON orders (`--events`)", RATE, whole, rival, bare)


def flat_rows(stage: Stage) -> Iterator[Row]:
    topic = stage, stage.flat_topic, stage.flat_records
    bare, ours = _medians(stage, _bare_rate(*topic, "typed"), _rate(*topic))
    yield Row("flat JSON of 8 numbers", RATE, ours, "consuming and parsing to a typed struct", bare)


def registry_rows(stage: Stage) -> Iterator[Row]:
    for kind, make in (("Avro", orders.as_avro), ("Protobuf", orders.as_protobuf)):
        records, schema = stage.size(1_200_000), orders.schemas()[kind]
        topic = stage.fill(make(stage.size(50_000)), records)
        with HttpRegistry({1: schema, (f"{topic}-value", 1): schema}) as registry:
            url = f"http://{registry.address}"
            bare, ours = _medians(
                stage,
                _bare_rate(stage, topic, stage.size(300_000), kind, url),
                _rate(stage, topic, records, "--schema-registry", url, *orders.TEN_FIELDS),
            )
        yield Row(f"ten fields of {kind} orders", RATE, ours, "consuming and Confluent's deserializer", bare)


def quix_rows(stage: Stage) -> Iterator[Row]:
    environment = _HERE.parents[1] / "build" / "quix"
    python = str(environment / "bin" / "python")
    if not environment.exists():
        subprocess.run([sys.executable, "-m", "venv", environment], check=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", _QUIX], check=True)
    command = [python, str(_HERE / "quix_histogram.py"), stage.kafka, stage.flat_topic, "500000"]
    quix, ours = _printed_rate(command, stage.folder), _rate(stage, stage.flat_topic, stage.flat_records)()
    yield Row("flat JSON of 8 numbers", RATE, ours, "a Quix Streams histogram", quix)


def scaling_rows(stage: Stage) -> Iterator[Row]:
    """The second core is also the broker's."""
    drain = partial(_drain, stage, stage.order_topic, stage.order_records, "--events")
    one, free, two = drain(), drain(cores=[CORES[:2]]), drain(cores=[CORES[:1], CORES[1:2] or CORES])
    yield Row("whole orders, one consumer on two cores", RATE, rate_of(free), "on one", rate_of(one))
    yield Row("whole orders, two consumers on a core each", RATE, rate_of(two), "one", rate_of(one))
    yield Row("memory at its peak, whole orders", "MB", max(each.resident_bytes for each in one) / 1e6)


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

        seconds, size = np.median([next_round() for _ in range(stage.rounds + 1)][1:], axis=0)
    yield Row("snapshots of 32 partitions, share of the 5 s interval", "%", 100 * seconds / stage.interval)
    yield Row("a snapshot of one partition", "kB", size / 32e3)


def _library_rate(X: np.ndarray) -> Callable[[], float]:
    template = default_sketch(X)
    return lambda: len(X) / median_seconds(lambda: feed(template.empty_like(), X), rounds=3)[0] / 1e6


def packed_rows(stage: Stage) -> Iterator[Row]:
    for dtype in (np.float32,) if stage.is_smoke else (np.float32, np.float64):
        X = normal_rows(8).astype(dtype)
        topic, records = stage.packed_topic(X, 40_000_000)
        library, ours = _medians(stage, _library_rate(X[: stage.size(len(X))]), _rate(stage, topic, records))
        yield Row(f"packed batches, {X.dtype}", RATE, ours, "library ingest", library)


def memory_rows(stage: Stage) -> Iterator[Row]:
    topic, records = stage.packed_topic(normal_rows(8).astype(np.float32), 100_000_000)
    readings = _drain(stage, topic, records)

    def peak(first: float, last: float) -> float:
        within = (each.resident_bytes for each in readings if first <= each.records / records <= last)
        return max(within, default=math.nan) / 1e6

    work = "memory, packed batches, 8 partitions: peak from 90M to 100M records"
    yield Row(work, "MB", peak(0.9, 1), "from 10M to 20M", peak(0.1, 0.2))
