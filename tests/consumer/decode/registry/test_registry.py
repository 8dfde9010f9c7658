"""Records written by confluent-kafka's serializers."""

import base64
import json
import logging
import traceback
from datetime import UTC, datetime
from decimal import Decimal
from functools import cache

import pytest
from confluent_kafka.schema_registry import (
    Schema,
    SchemaReference,
    SchemaRegistryClient,
    header_schema_id_serializer,
    prefix_schema_id_serializer,
)
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.confluent.types import decimal_pb2
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf.descriptor_pb2 import FileDescriptorProto
from hypothesis import given
from hypothesis import strategies as st

from densketch import Column
from densketch.errors import SettingsError, UnavailableError
from densketch.records.packing import ADVICE
from densketch_consumer.decode import Reading, Registry, Survey, connect_registry
from tests.consumer.decode.registry.registries import BY_TOPIC, HttpRegistry, protobuf_type
from tests.consumer.decode.streams import decoder_for, plain, segments
from tests.consumer.decode.test_fuzz import damaged

WHEN = datetime(2024, 5, 1, 12, tzinfo=UTC)
Place = protobuf_type(
    """name: "place.proto" package: "shop" syntax: "proto3"
    message_type { name: "Place" field { name: "x" number: 1 type: TYPE_FLOAT } }""",
    "shop.Place",
)
Order = protobuf_type(
    f'name: "order.proto" dependency: "{decimal_pb2.Decimal.DESCRIPTOR.file.name}" '
    """package: "shop" syntax: "proto3"
    dependency: ["place.proto", "google/protobuf/timestamp.proto", "google/protobuf/wrappers.proto"]
    enum_type { name: "Kind" value { name: "WEB" number: 0 } value { name: "APP" number: 1 } }
    message_type { name: "Other" }
    message_type { name: "Outer" nested_type { name: "Order"
      field { name: "a" number: 1 type: TYPE_SINT64 }
      field { name: "b" number: 2 type_name: ".google.protobuf.DoubleValue" }
      field { name: "place" number: 3 type_name: ".shop.Place" }
      field { name: "v" number: 4 type: TYPE_DOUBLE label: LABEL_REPEATED }
      field { name: "kind" number: 5 type_name: ".shop.Kind" }
      field { name: "at" number: 6 type_name: ".google.protobuf.Timestamp" }
      field { name: "price" number: 7 type_name: ".confluent.type.Decimal" }
    } }""",
    "shop.Outer.Order",
)


def record(name="Row", /, **fields):
    return {"type": "record", "name": name, "fields": [{"name": k, "type": v} for k, v in fields.items()]}


class Topic:
    """Messages serialised against confluent-kafka's mock registry."""

    def __init__(self, framing=prefix_schema_id_serializer):
        self.client = SchemaRegistryClient.new_client({"url": "mock://"})
        self.settings = {"schema.id.serializer": framing, **BY_TOPIC}
        self.values, self.headers = [], []

    def send(self, serializer, value):
        context = SerializationContext("topic", MessageField.VALUE, [])
        self.values.append(serializer(value, context))
        self.headers.append(dict(context.headers).get("__value_schema_id"))

    def avro(self, schema, value, references=()):
        schema = Schema(json.dumps(schema), "AVRO", list(references))
        self.send(AvroSerializer(self.client, schema, conf=self.settings), value)

    def protobuf(self, value):
        self.send(ProtobufSerializer(type(value), self.client, self.settings), value)

    def json(self, value):
        schema = json.dumps({"title": "Row", "type": "object"})
        self.send(JSONSerializer(schema, self.client, conf=self.settings), value)

    def decode(self, **stream):
        return decoder_for(registry=Registry(self.client), **stream).decode(self.values, self.headers)


@pytest.fixture(params=[prefix_schema_id_serializer, header_schema_id_serializer], ids=["prefix", "header"])
def topic(request):
    return Topic(request.param)


def test_avro_with_logical_types(topic):
    schema = record(
        a={"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2},
        b=["null", "float"],
        v={"type": "array", "items": "int"},
        s={"type": "enum", "name": "Region", "symbols": ["eu", "us"]},
        at={"type": "long", "logicalType": "timestamp-micros"},
    )
    topic.avro(schema, {"a": Decimal("-19.99"), "b": None, "v": [1, 2], "s": "us", "at": WHEN})
    topic.avro(schema, {"a": Decimal("0.00"), "b": 0.5, "v": [3, 4], "s": "eu", "at": 2**63 - 1})
    decoded = topic.decode(features=["a", "b", "v.0", "v.1"], segment_by="s", time_field="at")
    assert plain(decoded.rows) == [[-19.99, None, 1, 2], [0, 0.5, 3, 4]]
    assert (segments(decoded), plain(decoded.times)) == (["us", "eu"], [WHEN.timestamp(), None])


def test_avro_schemas_evolve(topic):
    renamed = record(b="int", renamed="double")
    renamed["fields"][1]["aliases"] = ["a"]
    topic.avro(record(a="int"), {"a": 1})
    topic.avro(record(extra="string", b="long", a="double"), {"extra": "x", "b": 2, "a": 1.5})
    topic.avro(renamed, {"b": 4, "renamed": 3})
    assert plain(topic.decode().rows) == [[1, None], [1.5, 2], [3, 4]]


def test_debezium_in_avro_with_a_referenced_schema(topic):
    topic.client.register_schema("value", Schema(json.dumps(record("Value", a="int", b="int")), "AVRO"))
    envelope = record("Envelope", before=["null", "Value"], after=["null", "Value"], op="string")
    references = [SchemaReference("Value", "value", 1)]
    topic.avro(envelope, {"before": None, "after": {"a": 1, "b": 2}, "op": "c"}, references)
    topic.avro(envelope, {"before": {"a": 1, "b": 2}, "after": None, "op": "d"}, references)
    decoded = topic.decode()
    assert (plain(decoded.rows), decoded.skipped) == ([[1, 2]], {"delete": 1})


def test_protobuf_with_imports_and_well_known_types(topic):
    price = {"value": b"\x07\xcf", "scale": 2}
    topic.protobuf(Order(a=-5, b={"value": 0}, place={"x": 0.5}, v=[1], kind="APP", at=WHEN, price=price))
    topic.protobuf(Order())
    features = ["a", "b", "place.x", "v.0", "price", Column("kind", ("APP", "WEB"))]
    decoded = topic.decode(features=features, time_field="at")
    assert plain(decoded.rows) == [[-5, 0, 0.5, 1, 19.99, 0], [0, None, None, None, None, 1]]
    assert plain(decoded.times) == [WHEN.timestamp(), None]


def test_json_schema_is_read_even_without_a_registry(topic):
    topic.json({"b": 2, "a": 1})
    assert plain(topic.decode().rows) == plain(decoder_for().decode(topic.values).rows) == [[1, 2]]


def test_a_survey_of_registry_records(topic):
    schema = record(a="double", born={"type": "int", "logicalType": "date"})
    for a in (0.5, 1.5):
        topic.avro(schema, {"a": a, "born": WHEN.date()})
    survey = Survey(Reading(), None, Registry(topic.client))
    survey.add(topic.values, topic.headers)
    findings = survey.finish()
    assert (findings.rows.tolist(), findings.left_out) == (
        [[0.5], [1.5]],
        {"born": "a timestamp, by its values"},
    )


@cache
def mixed_topic():
    topic = Topic()
    schema = record(
        a=["null", "double"], b="long", m={"type": "map", "values": "string"}, next=["null", "Row"]
    )
    topic.avro(schema, {"a": 1, "b": 2, "m": {"k": "v"}, "next": None})
    topic.avro(record("Flat", a="float", v={"type": "array", "items": "bytes"}), {"a": 1, "v": [b"x"]})
    topic.protobuf(Order(a=1, b={"value": 2}, v=[1, 2], at=WHEN, price={"value": b"\1"}))
    topic.json({"a": 1})
    return topic, decoder_for(registry=Registry(topic.client))


@given(st.lists(damaged(st.integers(0, 3).map(lambda index: mixed_topic()[0].values[index])), max_size=20))
def test_a_damaged_record_is_a_row_or_has_a_reason(messages):
    decoded = mixed_topic()[1].decode(messages)
    rejected = {each.message for each in decoded.rejected if each.reason in ADVICE}
    assert all(count or message in rejected for message, count in enumerate(decoded.message_rows))


def framed(schema_id, body):
    return b"\0" + schema_id.to_bytes(4, "big") + body


SCHEMAS = {
    1: {"schema": json.dumps(record(a="int", b="int"))},
    2: {"schema": json.dumps(record(a="int", next=["null", "Row"]))},
    3: {"schema": json.dumps(record(a={"type": "array", "items": "null"}))},
    4: {"schema": "{"},
    5: {"schemaType": "XML", "schema": "<a/>"},
    6: {
        "schemaType": "PROTOBUF",
        "schema": base64.b64encode(Place.DESCRIPTOR.file.serialized_pb).decode(),
    },
}
SOUND = framed(1, b"\2\4")


@pytest.fixture
def server():
    with HttpRegistry(dict(SCHEMAS)) as server:
        yield server


def decoder_on(server, **stream):
    return decoder_for(registry=connect_registry(f"http://{server.address}", {}), **stream)


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (SOUND[:-1], "malformed"),
        (SOUND + b"\0", "malformed"),
        (framed(2, b"\2\2" * 400_000), "too_deep"),
        (framed(2, b"\2\2" * 64 + b"\2\0"), "too_deep"),
        (framed(3, b"\xfe" * 8 + b"\1"), "bad_schema"),
        (framed(4, b""), "bad_schema"),
        (framed(5, b""), "bad_schema"),
        (framed(6, b"\2\2"), "malformed"),
        (framed(99, b""), "bad_schema"),
        (framed(2**31, b""), "malformed"),
    ],
    ids=range(10),
)
def test_bad_framed_records(server, message, reason):
    decoded = decoder_on(server).decode([message, SOUND])
    assert ([each.reason for each in decoded.rejected], plain(decoded.rows)) == ([reason], [[1, 2]])


def test_protobuf_is_asked_for_as_a_descriptor(server):
    assert plain(decoder_on(server, features=["x"]).decode([framed(6, b"\0\x0d\0\0\x80\x3f")]).rows) == [[1]]


@pytest.mark.parametrize("folder", ["type", "types"])
def test_confluent_s_decimal_is_known_under_both_of_its_paths(server, folder):
    field = {"name": "x", "number": 1, "type_name": ".confluent.type.Decimal"}
    file = FileDescriptorProto(
        syntax="proto3",
        dependency=[f"confluent/{folder}/decimal.proto"],
        message_type=[{"name": "Price", "field": [field]}],
    )
    text = base64.b64encode(file.SerializeToString()).decode()
    server.schemas[7] = {"schemaType": "PROTOBUF", "schema": text}
    decoded = decoder_on(server, features=["x"]).decode([framed(7, b"\0\x0a\x06\x0a\x02\x07\xcf\x18\x02")])
    assert plain(decoded.rows) == [[19.99]]


def test_a_schema_is_fetched_once_and_an_unknown_one_once_a_batch(server):
    decoder = decoder_on(server)
    for _ in range(2):
        decoder.decode([SOUND, framed(99, b"")] * 50)
    assert sorted(path.rpartition("/")[2] for path in server.requests) == ["1", "99", "99"]


def test_a_json_schema_s_references_are_never_followed(server):
    schema = json.dumps({"$ref": f"http://{server.address}/elsewhere/1"})
    references = [{"name": "other", "subject": "other", "version": 1}]
    server.schemas[7] = {"schemaType": "JSON", "schema": schema, "references": references}
    assert plain(decoder_on(server).decode([framed(7, b'{"a": 1}')]).rows) == [[1, None]]
    assert server.requests == ["/schemas/ids/7"]


@pytest.mark.parametrize(
    "failure",
    [
        (503, "down"),
        (500, {"error_code": 50001}),
        (429, {}),
        (404, "no such backend"),
        (200, "<html>"),
        (200, {}),
    ],
    ids=str,
)
def test_an_outage_rejects_nothing(server, failure):
    registry = connect_registry(f"http://{server.address}", {})
    decoder, survey = decoder_for(registry=registry), Survey(Reading(), None, registry)
    messages = [b'{"a": 0, "b": 0}', b"junk", SOUND]
    server.failure = failure
    for read in (decoder.decode, survey.add):
        with pytest.raises(UnavailableError, match=server.address):
            read(messages)
    server.failure = None
    survey.add(messages)
    assert (survey.rows, survey.rejected) == (2, {"malformed": 1})
    assert plain(decoder.decode(messages).rows) == [[0, 0], [1, 2]]


def test_known_schemas_outlast_the_registry():
    with HttpRegistry(SCHEMAS) as server:
        decoder = decoder_on(server)
        decoder.decode([SOUND])
    assert plain(decoder.decode([SOUND]).rows) == [[1, 2]]
    with pytest.raises(UnavailableError, match="ConnectError"):
        decoder.decode([framed(2, b"\2\0")])


def test_credentials_are_sent_and_never_shown(caplog):
    caplog.set_level(logging.DEBUG)
    with HttpRegistry(SCHEMAS, "me:s3cr@t") as server:
        in_url = connect_registry(f"http://me:s3cr%40t@{server.address}", {})
        assert len(decoder_for(registry=in_url).decode([SOUND]).rows) == 1
        wrong = connect_registry(f"http://{server.address}", {"basic.auth.user.info": "me:s3cr-old"})
        with pytest.raises(SettingsError, match="refused the credentials") as refused:
            decoder_for(registry=wrong).decode([SOUND])
    assert "s3cr" not in caplog.text + "".join(traceback.format_exception(refused.value))


@pytest.mark.parametrize(
    ("url", "properties"),
    [
        ("me:s3cr@localhost", {}),
        ("http://me:s3cr/t@localhost", {}),
        ("http://localhost", {"basic.auth.user.info": "s3cr"}),
        ("http://localhost", {"timeout": "s3cr"}),
        ("http://localhost", {"pasword": "s3cr"}),
    ],
    ids=range(5),
)
def test_wrong_settings_are_refused_without_their_values(url, properties):
    with pytest.raises(SettingsError) as refused:
        connect_registry(url, properties)
    assert "s3cr" not in str(refused.value)
