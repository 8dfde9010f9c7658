"""The rivals: consume and parse, and do nothing with the result. Prints records a second.

python -m benchmarks.speed.bare_consumer KAFKA TOPIC RECORDS dicts|typed|Avro|Protobuf [REGISTRY]
"""

import gc
import sys
import time
import uuid
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import msgspec
from confluent_kafka import Consumer, Message

Record = msgspec.defstruct("Record", [(f"f{index}", float) for index in range(8)], gc=False)


def parser(topic: str, kind: str, registry: str = "") -> Callable[[Any], object]:
    if not registry:
        return msgspec.json.Decoder(Record if kind == "typed" else Any).decode
    from confluent_kafka.schema_registry import SchemaRegistryClient
    from confluent_kafka.schema_registry.avro import AvroDeserializer
    from confluent_kafka.schema_registry.protobuf import ProtobufDeserializer
    from confluent_kafka.serialization import MessageField, SerializationContext

    from benchmarks.speed.orders import protobuf_order

    settings, context = (
        {"subject.name.strategy.type": "TOPIC"},
        SerializationContext(topic, MessageField.VALUE),
    )
    if kind == "Avro":
        return partial(AvroDeserializer(SchemaRegistryClient({"url": registry}), conf=settings), ctx=context)
    # It is faster with no registry, which it does not need.
    return partial(ProtobufDeserializer(protobuf_order(), settings), ctx=context)


def main(kafka: str, topic: str, records: int, parse: Callable[[Any], object]) -> None:
    consumer = Consumer(
        {
            "bootstrap.servers": kafka,
            "group.id": uuid.uuid4().hex,
            "auto.offset.reset": "earliest",
            "enable.auto.commit": False,
            "enable.auto.offset.store": False,
            "fetch.queue.backoff.ms": 10,
        }
    )
    consumer.subscribe([topic])
    gc.disable()
    while not (first := consumer.consume(1, 0.1)):
        pass
    parse(first[0].value())
    seen, started = 1, time.perf_counter()
    while seen < records:
        batch = consumer.consume(min(2000, records - seen), 0.05)
        deque(map(parse, map(Message.value, batch)), 0)
        seen += len(batch)
    print(records / (time.perf_counter() - started))


main(sys.argv[1], sys.argv[2], int(sys.argv[3]), parser(sys.argv[2], *sys.argv[4:]))
