"""What watching every field costs the consumer, as a share of its rate.

    python -m benchmarks.field_costs KAFKA_HOSTS

Each stream is put on a new topic of 4 partitions. Every batch that is read from it goes to two sets of
shards, of which one takes no sample. Both are charged the CPU time of Kafka's client, and of one snapshot.
"""

import json
import sys
import time
import uuid
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from random import Random
from typing import Any

from confluent_kafka import Consumer, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from densketch.settings import ConsumerSettings, DefinitionSettings
from densketch.stream.definition import Definition, Reading
from densketch.stream.shard_state import ShardState
from densketch_consumer.decode import Survey
from densketch_consumer.defining.choices import define
from densketch_consumer.intake import Intake
from densketch_consumer.kafka.partition_batch import sort_batch
from densketch_consumer.metrics import Metrics
from densketch_consumer.shards.shard import Shard
from tests.consumer.shards.samples import MemoryShards, Shelf

PARTITIONS, WINDOW_MS, BATCH = 4, 600_000, 4000
rng = Random(0)


class Unwatched(Shard):
    def ingest(self, *arguments: Any) -> None:
        super().ingest(*arguments[:-1])


def numbers(_: int) -> dict[str, Any]:
    return {f"f{at}": round(rng.gauss(0, 1), 4) for at in range(8)}


def order(number: int) -> dict[str, Any]:
    buyer = {
        "name": f"person {number}",
        "country": rng.choice(["DE", "FR", "US"]),
        "age": rng.randrange(18, 80),
    }
    money = {"price": round(rng.lognormvariate(3, 1), 2), "items": rng.randrange(1, 6)}
    return {"id": f"o{number}", "status": rng.choice(["paid"] * 9 + ["failed"]), "buyer": buyer, **money}


def fill(kafka: str, topic: str, values: list[bytes], count: int, a_window: int) -> None:
    producer = Producer({"bootstrap.servers": kafka, "linger.ms": 50, "queue.buffering.max.messages": 0})
    step = WINDOW_MS / (a_window * PARTITIONS)
    start = (time.time() * 1000 - count * step) // WINDOW_MS * WINDOW_MS
    for at in range(count):
        producer.produce(
            topic, values[at % len(values)], partition=at % PARTITIONS, timestamp=int(start + at * step)
        )
    producer.flush()


def drain(kafka: str, definition: Definition, count: int) -> tuple[float, float, int]:
    """Seconds without and with the sample, and the bytes that it adds to a shard's state."""
    spent = Counter[Any]()
    store: Any = MemoryShards()
    intake = Intake(ConsumerSettings(topic=definition.topic), definition, store, None, Metrics("t"))
    shards = {
        (kind, at): (kind(definition, ShardState(partition=at), b"", {}), Shelf(definition))
        for kind in (Unwatched, Shard)
        for at in range(PARTITIONS)
    }
    kinds, began = [Unwatched, Shard], time.process_time()
    with closing(Consumer({"bootstrap.servers": kafka, "group.id": definition.topic})) as consumer:
        consumer.assign([TopicPartition(definition.topic, at, 0) for at in range(PARTITIONS)])
        while count:
            for partition, run in sort_batch(consumer.consume(min(BATCH, count), 1))[0].items():
                count -= len(run.messages)
                kinds.reverse()
                for kind in kinds:
                    started = time.thread_time()
                    intake.take(run, shards[kind, partition][0], time.time())
                    spent[kind] += time.thread_time() - started
    client = time.process_time() - began - spent.total()
    sizes = Counter[Any]()
    for (kind, _), (shard, shelf) in shards.items():
        started = time.thread_time()
        sizes[kind] = len(shelf.save(shard).state_bytes)
        spent[kind] += time.thread_time() - started
    return client + spent[Unwatched], client + spent[Shard], sizes[Shard] - sizes[Unwatched]


def measure(kafka: str, make: Callable[[int], dict[str, Any]], count: int, a_window: int) -> str:
    topic, admin = f"field-costs-{uuid.uuid4().hex}", AdminClient({"bootstrap.servers": kafka})
    values = [json.dumps(make(at)).encode() for at in range(min(count, 100_000))]
    survey = Survey(Reading(), None, None)
    survey.add(values[:5000])
    definition = define(topic, DefinitionSettings(), survey.finish())
    admin.create_topics([NewTopic(topic, PARTITIONS, 1, config={"retention.ms": "-1"})])[topic].result()
    try:
        fill(kafka, topic, values, count, a_window)
        drain(kafka, definition, 2 * BATCH)
        without, watched, size = drain(kafka, definition, count)
    finally:
        admin.delete_topics([topic])[topic].result()
    cells = [make.__name__, f"{a_window:,}", f"{count / without:,.0f}", f"{without / watched:.2f}"]
    return " | ".join(["", *cells, f"{size / 1000:.1f} kB", ""]).strip()


def main() -> None:
    print(
        "| messages | a window and partition | a second, unwatched | watched, as a ratio | state grows by |"
    )
    for count, a_window in ((1_000_000, 250_000), (600_000, 10_000), (300_000, 1000), (40_000, 50)):
        for make in (numbers, order):
            print(measure(sys.argv[1], make, count, a_window), flush=True)


if __name__ == "__main__":
    main()
