"""Generated messages, read by confluent-kafka's deserializers."""

import json
import uuid
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
from confluent_kafka.schema_registry import header_schema_id_serializer, prefix_schema_id_serializer
from confluent_kafka.schema_registry.avro import AvroDeserializer, AvroSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufDeserializer, ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

from densketch.events import generate, shape_of
from densketch_cli.messages.packing import Packer
from densketch_consumer.decode import Registry
from tests.consumer.decode.events.topics import EventStream
from tests.consumer.decode.registry.registries import BY_TOPIC
from tests.consumer.decode.registry.test_registry import WHEN, Order, Topic, record
from tests.core.events.sketching import NOW

FRAMINGS = pytest.mark.parametrize("framing", [prefix_schema_id_serializer, header_schema_id_serializer])
COUNT = 120
STAMP = datetime.fromtimestamp(NOW, UTC)
MILLIS = {"type": "long", "logicalType": "timestamp-millis"}
ORDER = record(
    "Order",
    id={"type": "string", "logicalType": "uuid"},
    at=MILLIS,
    due=["null", {"type": "int", "logicalType": "date"}],
    price={"type": "bytes", "logicalType": "decimal", "precision": 8, "scale": 2},
    kind={"type": "enum", "name": "Kind", "symbols": ["WEB", "APP"]},
    lines={"type": "array", "items": record("Line", size="int", gift="boolean")},
    first=["null", "Line"],
    labels={"type": "map", "values": "float"},
    digest={"type": "fixed", "name": "Digest", "size": 4},
)
REFUND = record("Refund", id="string", at=MILLIS, reason=["int", "string"])


def made_from(topic, deserializer, keys=None):
    stream = EventStream(topic.values, topic.headers, keys, Registry(topic.client))
    messages = list(
        map(Packer(shape_of(stream.sketch).packaging).pack, generate(stream.sketch, COUNT, NOW, seed=0))
    )
    contexts = [SerializationContext("topic", MessageField.VALUE, list(each.headers)) for each in messages]
    assert [bool(each.headers) for each in messages] == list(map(bool, topic.headers))
    return messages, list(map(deserializer, [each.value for each in messages], contexts))


@FRAMINGS
def test_avro_of_two_schemas_with_keys(framing):
    topic, real = Topic(framing), []
    order, refund = (
        AvroSerializer(topic.client, json.dumps(each), conf=topic.settings) for each in (ORDER, REFUND)
    )
    for n in range(COUNT):
        at, lines = WHEN + timedelta(milliseconds=n), [{"size": n % 4, "gift": True}] * (n % 3)
        event = {"id": str(uuid.uuid5(uuid.NAMESPACE_DNS, str(n))), "at": at, "reason": [7, "late"][n % 2]}
        if n % 5:
            del event["reason"]
            event |= {"due": at.date() if n % 2 else None, "price": Decimal(n % 7 * 101 - 300) / 100}
            event |= {"kind": ["WEB", "APP"][n % 2], "lines": lines, "first": lines[0] if lines else None}
            event |= {"labels": {"w": 0.5}, "digest": n.to_bytes(4, "big")}
        topic.send(order if n % 5 else refund, event)
        real.append(event)
    messages, events = made_from(
        topic,
        AvroDeserializer(topic.client, conf=BY_TOPIC),
        [each["id"].encode() for each in real],
    )

    def kept(event):
        return str(
            {
                key: bool(value)
                if key in ("id", "at", "due", "digest")
                else float(value)
                if key == "price"
                else value
                for key, value in event.items()
            }
        )

    assert sorted(map(kept, events)) == sorted(map(kept, real))
    assert {(event["at"], event.get("due")) for event in events} == {(STAMP, None), (STAMP, STAMP.date())}
    assert [each.key for each in messages] == [str(event["id"]).encode() for event in events]


@FRAMINGS
def test_protobuf_of_a_nested_type_with_well_known_ones(framing):
    topic, real = Topic(framing), []
    serializer = ProtobufSerializer(Order, topic.client, topic.settings)
    for n in range(COUNT):
        order = Order(a=-(n % 4), v=[0.25] * (n % 3), kind=n % 2, at=WHEN + timedelta(seconds=n))
        order.price.value, order.price.scale = bytes([1, 1 + n % 3]), 2
        if n % 5:
            order.b.value, order.place.x = n % 2, 1.5
        topic.send(serializer, order)
        order.at.FromDatetime(STAMP)
        real.append(order)
    _, events = made_from(topic, ProtobufDeserializer(Order, BY_TOPIC))
    assert sorted(map(str, events)) == sorted(map(str, real))
