"""Schemas that registries accept and fastavro alone does not. The bodies are spelled out in bytes."""

import json

import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference

from densketch import Column
from densketch_consumer.decode import connect_registry
from tests.consumer.decode.registry.registries import HttpRegistry
from tests.consumer.decode.registry.test_registry import Topic, framed, record
from tests.consumer.decode.streams import decoder_for, plain


def rows(schema, bodies, references=(), features=("a",)):
    topic = Topic()
    for each in references:
        topic.client.register_schema(each["name"], Schema(json.dumps(each), "AVRO"))
    links = [SchemaReference(each["name"], each["name"], 1) for each in references]
    identity = topic.client.register_schema("topic-value", Schema(json.dumps(schema), "AVRO", links))
    topic.values, topic.headers = [framed(identity, body) for body in bodies], [None] * len(bodies)
    decoded = topic.decode(features=list(features))
    assert not decoded.rejected
    return plain(decoded.rows)


def unscaled(number):
    data = number.to_bytes(number.bit_length() // 8 + 1, "big", signed=True)
    return bytes([2 * len(data)]) + data


def decimal(**properties):
    return {"type": "bytes", "logicalType": "decimal", **properties}


def test_a_union_of_references_holds_several_event_types():
    order = record("Order", a=decimal(precision=9, scale=2)) | {"namespace": "shop"}
    refund = record("shop.Refund", b="int", of=["null", "Order"])
    bodies = [b"\0" + unscaled(1999), b"\2\6\2" + unscaled(50)]
    found = rows(["shop.Order", "shop.Refund"], bodies, [order, refund], ["a", "b", "of.a"])
    assert found == [[19.99, None, None], [None, 3, 0.5]]
    assert rows("shop.Order", [unscaled(5)], [order]) == [[0.05]]


CONNECT = {"connect.name": "org.apache.kafka.connect.data.Decimal", "connect.parameters": {"scale": "2"}}
FIELDS = {
    "null for a number's default": ({"type": "int", "default": None}, b"\6", 3),
    "text for a union's default": ({"type": ["null", "int"], "default": "null"}, b"\2\6", 3),
    "a whole default for a double": ({"type": {"type": "double"}, "default": 0}, bytes(7) + b"\x40", 2),
    "scale 127": ({"type": decimal(precision=64, scale=127)}, unscaled(425 * 10**126), 42.5),
    "a negative scale": ({"type": decimal(precision=64, scale=-2)}, unscaled(-12), -1200),
    "a scale in quotes": ({"type": decimal(precision="9", scale="1")}, unscaled(15), 1.5),
    "connect's decimal alone": ({"type": {"type": "bytes", **CONNECT}}, unscaled(150), 1.5),
    "too precise for its size": (
        {"type": decimal(type="fixed", name="F", size=2, precision=64, scale=1)},
        b"\0\x0f",
        1.5,
    ),
    "a type inside a type": ({"type": {"type": ["null", "int"]}}, b"\2\6", 3),
    "null for aliases": ({"type": "int", "aliases": None}, b"\6", 3),
}


@pytest.mark.parametrize(("field", "body", "value"), FIELDS.values(), ids=FIELDS)
def test_what_does_not_decide_the_bytes_cannot_refuse_a_schema(field, body, value):
    assert rows(record() | {"fields": [{"name": "a", **field}]}, [body]) == [[value]]


def test_symbols_are_any_text_and_a_name_may_lie_outside_the_namespace():
    city = {"type": "enum", "name": "City", "symbols": ["Köln", "new-york"], "default": "none"}
    schema = record("shop.Row", a={"type": "City"})
    assert rows(schema, [b"\2", b"\0"], [city], [Column("a", ("Köln", "new-york"))]) == [[1], [0]]


def test_an_id_is_looked_up_under_the_topics_subject_and_else_alone():
    swapped, straight = (
        {"schema": json.dumps(each)} for each in (record(b="int", a="int"), record(a="int", b="int"))
    )
    with HttpRegistry({1: swapped, ("orders-value", 1): straight, 2: straight}) as server:
        decoder = decoder_for(registry=connect_registry(f"http://{server.address}", {}, "orders"))
        assert plain(decoder.decode([framed(1, b"\2\4"), framed(2, b"\6\x08")]).rows) == [[1, 2], [3, 4]]
