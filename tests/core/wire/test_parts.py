import base64
import json
import re
import typing

import msgspec
import numpy as np
import pytest

from densketch.errors import RequestError
from densketch.v1 import requests_pb2
from densketch.wire.parts import encode_parts, encode_whole, json_chunks
from densketch.wire.protobuf import decode_reply
from densketch.wire.replies import ANSWER_OF_OP, Anomalies, Densities, Events, Refusal, Sample, SketchBytes
from densketch.wire.requests import FIELDS_OF_OP

LIMIT = 5000


def longest_numbers(count):
    rows = np.random.default_rng(0).uniform(-9.9e-100, -1e-100, (count, 3))
    rows[:, 2] = np.arange(count) % 2
    return Sample(id="r", n=9, columns=["a", "b", "t"], categories={"t": ["x", '"\x01é' * 9]}, rows=rows)


def through_protobuf(reply, limit=LIMIT):
    parts = [requests_pb2.Reply.FromString(part) for part in encode_parts(reply, "protobuf", limit)]
    return decode_reply(parts, type(reply))


def test_json_rows_have_integers_nulls_and_text():
    rows = np.array([[34, 0.2, 1], [np.nan, 1e300, np.nan]])
    sample = Sample(columns=["age", "b", "t"], categories={"t": ["x", "y"]}, rows=rows)
    assert encode_whole(sample, "json").endswith(b'"rows":[[34,0.2,"y"],[null,1e300,null]]}')


@pytest.mark.parametrize("count", [0, 1, 1000])
def test_every_part_is_a_whole_reply_under_the_limit_and_together_they_are_all_rows(count):
    sample = longest_numbers(count)
    messages = list(encode_parts(sample, "json", LIMIT))
    parts = [json.loads(message) for message in messages]
    assert max(map(len, [*messages, *encode_parts(sample, "protobuf", LIMIT)])) <= LIMIT
    assert [(p["id"], p["n"], p["part"], p["parts"]) for p in parts] == [
        ("r", 9, index, len(parts)) for index in range(len(parts))
    ]
    assert [row for part in parts for row in part["rows"]] == sample.rows_with_text().tolist()
    assert through_protobuf(sample).rows_with_text().tolist() == sample.rows_with_text().tolist()


@pytest.mark.parametrize("count", [0, 20_000])
def test_the_chunks_for_http_make_one_json_text(count):
    sample = longest_numbers(count)
    assert json.loads(b"".join(json_chunks(sample)))["rows"] == sample.rows_with_text().tolist()


def test_densities_and_sketches_come_in_parts_too():
    logs = np.array([-np.inf, *np.linspace(-700, 0, 999)])
    joined = through_protobuf(Densities(density=np.exp(logs), log_density=logs))
    assert np.array_equal(joined.log_density, logs)
    assert np.array_equal(joined.density, np.exp(logs))
    reply = SketchBytes(sketch=np.random.default_rng(0).bytes(20_000))
    messages = list(encode_parts(reply, "json", LIMIT))
    assert max(map(len, messages)) <= LIMIT
    assert base64.b64decode("".join(json.loads(m)["sketch"] for m in messages)) == reply.sketch
    assert through_protobuf(reply).sketch == reply.sketch


@pytest.mark.parametrize("encoding", ["json", "protobuf"])
def test_one_message_is_all_rows_or_an_error_with_a_count_that_fits(encoding):
    with pytest.raises(RequestError, match="does not fit one message") as caught:
        encode_whole(longest_numbers(1000), encoding, LIMIT)
    count = int(re.search(r"at most (\d+) rows", caught.value.message)[1])
    assert LIMIT / 2 < len(encode_whole(longest_numbers(count), encoding, LIMIT)) <= LIMIT


def test_short_numbers_fit_one_message_beyond_the_sure_count():
    flags = Sample(columns=["a", "b"], rows=np.ones((700, 2)))
    assert len(json.loads(encode_whole(flags, "json", LIMIT))["rows"]) == 700


def test_events_are_split_into_parts_and_stay_json():
    events = [{"n": number, "text": "é" * (number % 9)} for number in range(2000)]
    reply = Events(seed=3, events=list(map(msgspec.json.encode, events)))
    texts, messages = (list(encode_parts(reply, encoding, LIMIT)) for encoding in ("json", "protobuf"))
    assert max(map(len, texts + messages)) <= LIMIT
    assert [event for text in texts for event in json.loads(text)["events"]] == events
    joined = decode_reply(list(map(requests_pb2.Reply.FromString, messages)), Events)
    assert (joined.seed, joined.events) == (3, events)


def filled(kind):
    """A value of a type with every field set, so that a field which protobuf lacks cannot go unseen."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is list:
        return [filled(arguments[0])]
    if origin is tuple:
        return tuple(map(filled, arguments))
    if origin is dict:
        return {"key": filled(arguments[1])}
    if arguments:
        return filled(arguments[0])
    if issubclass(kind, msgspec.Struct):
        return kind(**{field.name: filled(field.type) for field in msgspec.structs.fields(kind)})
    return {str: "text", int: 3, float: 0.5, bool: True, bytes: b"\x00"}[kind]


@pytest.mark.parametrize(
    "kind", sorted({*ANSWER_OF_OP.values(), Refusal} - {Sample, Densities, Events, Anomalies}, key=str)
)
def test_every_field_of_a_reply_survives_protobuf(kind):
    reply = msgspec.structs.replace(filled(kind), part=0, parts=1)
    assert through_protobuf(reply) == reply


def test_the_message_has_no_field_that_no_reply_has():
    names = {name for kind in (*ANSWER_OF_OP.values(), Refusal) for name in kind.__struct_encode_fields__}
    assert names == set(requests_pb2.Reply.DESCRIPTOR.fields_by_name)
    assert ANSWER_OF_OP.keys() == FIELDS_OF_OP.keys()
