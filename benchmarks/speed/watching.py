"""What watching every field costs the consumer, on a busy stream and on replays of thinner windows.

Every batch that is read goes to two sets of shards, of which one takes no sample of fields. Both are charged
the processor time of Kafka's client, and of one snapshot.
"""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from confluent_kafka import Consumer, TopicPartition

from benchmarks.library_speed.ingest import RATE
from benchmarks.library_speed.timing import Row
from benchmarks.speed.orders import NUMBERS, TEXTS
from benchmarks.speed.stage import Stage
from densketch.settings import FIT_RECORDS, ConsumerSettings, DefinitionSettings
from densketch.stream.definition import Definition, Reading
from densketch.stream.shard_state import ShardState
from densketch_consumer.decode import Survey
from densketch_consumer.defining.choices import define
from densketch_consumer.intake import Intake
from densketch_consumer.kafka.partition_batch import sort_batch
from densketch_consumer.metrics import Metrics
from densketch_consumer.shards.shard import Shard
from tests.consumer.shards.samples import MemoryShards, Shelf

_PARTITIONS, _BATCH = 4, 4000
# Records in all, and in a window of one partition.
_REPLAYS = ((1_000_000, 250_000), (400_000, 10_000), (200_000, 1000), (20_000, 50))


class Unwatched(Shard):
    def ingest(self, *arguments: Any) -> None:
        super().ingest(*arguments[:-1])


def _seconds(kafka: str, topic: str, definition: Definition, count: int) -> tuple[float, float]:
    """With the sample, and without it."""
    spent = Counter[Any]()
    store: Any = MemoryShards()
    intake = Intake(ConsumerSettings(topic=topic), definition, store, None, Metrics("t"))
    kinds = [Shard, Unwatched]
    shards = {
        (kind, at): kind(definition, ShardState(partition=at), b"", {})
        for kind in kinds
        for at in range(_PARTITIONS)
    }
    began = time.process_time()
    with closing(Consumer({"bootstrap.servers": kafka, "group.id": topic})) as consumer:
        consumer.assign([TopicPartition(topic, at, 0) for at in range(_PARTITIONS)])
        while count:
            for partition, run in sort_batch(consumer.consume(min(_BATCH, count), 1))[0].items():
                count -= len(run.messages)
                kinds.reverse()
                for kind in kinds:
                    started = time.thread_time()
                    intake.take(run, shards[kind, partition], time.time())
                    spent[kind] += time.thread_time() - started
    client = time.process_time() - began - spent.total()
    for (kind, _), shard in shards.items():
        started = time.thread_time()
        Shelf(definition).save(shard)
        spent[kind] += time.thread_time() - started
    return client + spent[Shard], client + spent[Unwatched]


def watching_rows(stage: Stage) -> Iterator[Row]:
    survey = Survey(Reading(text=TEXTS), NUMBERS, None)
    survey.add(stage.orders[:FIT_RECORDS])
    definition = define("orders", DefinitionSettings(), survey.finish())
    for records, a_window in _REPLAYS[:1] if stage.is_smoke else _REPLAYS:
        count, step = stage.size(records), definition.window_ms / (a_window * _PARTITIONS)
        start = (time.time() * 1000 - count * step) // definition.window_ms * definition.window_ms
        topic = stage.fill(stage.orders, count, _PARTITIONS, (start, step))
        _seconds(stage.kafka, topic, definition, 2 * _BATCH)
        watched, unwatched = (count / each / 1e6 for each in _seconds(stage.kafka, topic, definition, count))
        yield Row(
            f"orders, {a_window:,} a window and partition", RATE, watched, "no fields watched", unwatched
        )
