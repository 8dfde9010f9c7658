"""Avro and Protobuf give the same rows in bulk as one by one, for named features and for whole events."""

import base64
import io
import json
import random
from functools import cache

import fastavro
import pytest
from hypothesis import given

from densketch import Column
from densketch_consumer.decode.registry.schemas import Schema
from tests.consumer.decode.bulk.test_events import Twins
from tests.consumer.decode.bulk.test_fields import seeds
from tests.consumer.decode.registry.registries import protobuf_type
from tests.consumer.decode.streams import decode_counting, decoder_for, one_by_one_decoder, outcomes, teach

TEXTS = ["x", "y", "", "N/A", 'a "quote",\n\\', "Zoë", "12.5", ","]
FLOATS = [0.1, -0.0, 2.0, 1e30, float("nan"), float("inf")]
AVRO_TYPES = {
    "n": "long",
    "f": "float",
    "d": ["null", "double"],
    "b": "boolean",
    "s": "string",
    "e": {"type": "enum", "name": "E", "symbols": ["x", "y"]},
    "t": {"type": "long", "logicalType": "timestamp-millis"},
    "ns": {"type": "long", "logicalType": "timestamp-nanos"},
    "money": {"type": "bytes", "logicalType": "decimal", "precision": 20, "scale": 2},
    "raw": {"type": "fixed", "name": "F", "size": 2},
    "v": {"type": "array", "items": "double"},
    "m": {"type": "map", "values": ["int", "E"]},
    "p": ["null", "Row"],
}
AVRO = {"type": "record", "name": "Row", "fields": [{"name": n, "type": t} for n, t in AVRO_TYPES.items()]}
PROTOBUF = """
name: "bulk.proto" package: "bulk" syntax: "proto3"
dependency: "google/protobuf/timestamp.proto" dependency: "google/protobuf/wrappers.proto"
enum_type { name: "E" value { name: "x" number: 0 } value { name: "y" number: 5 } }
message_type {
  name: "Row" oneof_decl { name: "one" }
  field { name: "n" number: 20 type: TYPE_INT64 }
  field { name: "f" number: 2 type: TYPE_FLOAT }
  field { name: "d" number: 3 type: TYPE_MESSAGE type_name: ".google.protobuf.DoubleValue" }
  field { name: "b" number: 4 type: TYPE_BOOL }
  field { name: "s" number: 5 type: TYPE_STRING }
  field { name: "e" number: 6 type: TYPE_ENUM type_name: ".bulk.E" }
  field { name: "t" number: 7 type: TYPE_MESSAGE type_name: ".google.protobuf.Timestamp" }
  field { name: "ns" number: 8 type: TYPE_UINT64 }
  field { name: "money" number: 9 type: TYPE_SINT32 oneof_index: 0 }
  field { name: "other" number: 10 type: TYPE_SFIXED32 oneof_index: 0 }
  field { name: "raw" number: 11 type: TYPE_BYTES }
  field { name: "v" number: 12 type: TYPE_DOUBLE label: LABEL_REPEATED }
  field { name: "m" number: 13 type: TYPE_MESSAGE type_name: ".bulk.Item" label: LABEL_REPEATED }
  field { name: "p" number: 14 type: TYPE_MESSAGE type_name: ".bulk.Row" }
}
message_type {
  name: "Item"
  field { name: "k" number: 1 type: TYPE_INT32 }
  field { name: "tags" number: 2 type: TYPE_STRING label: LABEL_REPEATED }
}"""
NUMBERS = ["n", "f", "d", "b", "ns.x", "money", "other", "v.0", "v.1", "m.k", "m.0.k"]
STREAMS = [
    {"features": [*NUMBERS[:4], *NUMBERS[5:], Column("e", ("x", "y"))], "segment_by": "s", "time_field": "t"},
    {"features": [Column(name, ("0.1", "2", "true")) for name in "nfdb"], "segment_by": "ns"},
    {"features": ["s", "raw", "t"], "segment_by": "money", "time_field": "ns", "bad_values": "missing"},
]


@cache
def row_type():
    return protobuf_type(PROTOBUF, "bulk.Row")


class Schemas:
    def fetch(self, identity):
        if identity == 2:
            return Schema("PROTOBUF", base64.b64encode(row_type().DESCRIPTOR.file.serialized_pb).decode(), {})
        return Schema("AVRO", json.dumps(AVRO), {}) if identity == 1 else Schema("JSON", "{}", {})


def whole(chance, bits):
    return chance.choice([-1, 1]) * chance.getrandbits(chance.randint(0, bits))


def shared(chance, floats):
    return {
        "n": whole(chance, 63),
        "f": chance.choice(floats),
        "b": chance.random() < 0.5,
        "s": chance.choice(TEXTS),
        "e": chance.choice("xy"),
        "v": chance.choices(floats, k=chance.choice([0, 2])),
    }


def avro(chance, is_odd):
    floats, body = FLOATS[: 6 if is_odd else 4], io.BytesIO()
    record = shared(chance, floats) | {
        "d": chance.choice([None, *floats]),
        "t": whole(chance, 63) if is_odd else 17 * 10**11 + whole(chance, 30),
        "ns": whole(chance, 61),
        "money": chance.randbytes(chance.randint(0, 8) if is_odd else 2),
        "raw": b"ab",
        "m": dict.fromkeys(chance.choices(["k", *TEXTS], k=chance.randint(0, 2)), whole(chance, 20)),
        "p": None,
    }
    fastavro.schemaless_writer(
        body, AVRO, record | {"p": record if is_odd and chance.random() < 0.1 else None}
    )
    return b"\0\0\0\0\1" + body.getvalue()


def protobuf(chance, is_odd):
    floats = FLOATS[: 6 if is_odd else 4]
    fields = shared(chance, floats) | {
        "d": {"value": chance.choice(floats)},
        "t": {"seconds": whole(chance, 50 if is_odd else 31), "nanos": whole(chance, 30)},
        "ns": chance.getrandbits(64),
        chance.choice(["money", "other"]): whole(chance, 31),
        "raw": b"ab",
        "m": [
            {"k": whole(chance, 31), "tags": chance.choices(TEXTS, k=k)} for k in range(chance.randint(0, 3))
        ],
    }
    body = row_type()(**{name: value for name, value in fields.items() if chance.random() < 0.8})
    # Two messages in a row are one, in which the later fields win.
    more = protobuf(chance, False)[6:] if is_odd and chance.random() < 0.2 else b""
    return b"\0\0\0\0\2\0" + body.SerializeToString() + more


def json_schema(chance, _):
    return b"\0\0\0\0\3" + json.dumps(shared(chance, FLOATS[:4])).encode()


def damaged(message, chance):
    start = chance.randint(5, len(message))
    byte = chance.choice([chance.randbytes(1), b"", b"\0", b"\1", b"\xff", b"\x80"])
    return message[:start] + byte + message[start + chance.choice([0, 1, 1, 1000]) :]


@cache
def readers(make):
    chance = random.Random(0)
    messages = [make(chance, False) for _ in range(200)]
    pairs = [
        (decoder_for(registry=Schemas(), **s), one_by_one_decoder(registry=Schemas(), **s)) for s in STREAMS
    ]
    assert all(teach(decoder, messages[0]) for decoder, _ in pairs)
    return messages, pairs, Twins(messages, Schemas())


def compare(pair, messages, headers=None):
    decoded, in_bulk = decode_counting(pair[0], messages, headers)
    assert outcomes(decoded) == outcomes(pair[1].decode(messages, headers))
    return in_bulk


@pytest.mark.parametrize("make", [avro, protobuf, json_schema])
def test_ordinary_messages_are_all_read_in_bulk(make):
    messages, pairs, twins = readers(make)
    assert compare(pairs[1], messages) == compare(pairs[0], messages) == len(messages)
    assert twins.compare(messages) == len(messages)


@given(seeds)
def test_odd_and_damaged_messages_are_read_alike_both_ways(chance):
    make = chance.choice([avro, protobuf])
    _, pairs, twins = readers(make)
    messages = [make(chance, chance.random() < 0.5) for _ in range(10)]
    messages += [None, json_schema(chance, False), *(damaged(message, chance) for message in messages * 3)]
    compare(chance.choice(pairs), messages)
    twins.compare(messages)


@pytest.mark.parametrize(("make", "size"), [(avro, 5), (protobuf, 6)])
def test_a_schema_may_be_named_in_a_header(make, size):
    framed = readers(make)[0][:20]
    messages, headers = [each[size:] for each in framed] + framed, [framed[0][:size]] * 20 + [None] * 20
    pair = decoder_for(registry=Schemas(), **STREAMS[0]), one_by_one_decoder(registry=Schemas(), **STREAMS[0])
    teach(pair[0], messages[0], headers[0])
    assert compare(pair, messages, headers) == 20
    assert compare(pair, messages) == 0
