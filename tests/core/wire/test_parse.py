import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from densketch.errors import RequestError
from densketch.limits import MAX_MESSAGE_BYTES
from densketch.v1 import requests_pb2
from densketch.wire.parse import parse_request
from densketch.wire.parts import encode_whole
from densketch.wire.protobuf import encode_request
from densketch.wire.replies import Refusal
from densketch.wire.requests import Request
from tests.core.wire.fuzzing import payloads

TEXT = '{"id": "r1", "op": "sample", "count": 5, "last": "15m", "where": {"age": [30, null], "os": "ios"}}'
REQUEST = Request(id="r1", op="sample", count=5, last="15m", where={"age": (30, None), "os": "ios"})


@pytest.mark.parametrize(
    "payload",
    [TEXT.encode(), f"\n {TEXT}\r\n".encode(), TEXT.encode("utf-8-sig"), json.dumps(TEXT).encode()],
    ids=["plain", "spaces", "byte-order mark", "encoded twice"],
)
def test_json_is_read_as_clients_write_it(payload):
    parsed = parse_request(payload)
    assert (parsed.encoding, parsed.request, parsed.id) == ("json", REQUEST, "r1")


def test_protobuf_gives_the_same_request_whatever_the_length_of_its_id():
    assert parse_request(encode_request(REQUEST)).request == REQUEST
    for length in range(200):
        assert parse_request(encode_request(Request(id="{" * length, op="stats"))).encoding == "protobuf"


def test_points_with_text_and_missing_values_survive_protobuf():
    request = Request(op="density", points=[[1.5, "a"], [None, None], [2.0, "b"]])
    first, second, third = parse_request(encode_request(request)).request.points
    assert (first, third, second[1]) == ([1.5, "a"], [2.0, "b"], None)
    assert np.isnan(second[0])


@pytest.mark.parametrize(
    ("fields", "code", "words"),
    [
        ({}, "bad_request", "'op' is missing"),
        ({"op": "samples"}, "bad_request", "the ops are sample, density"),
        ({"op": "sample", "cuont": 5}, "bad_request", "unknown field `cuont`"),
        ({"op": "sample", "count": "5"}, "bad_request", "$.count"),
        ({"op": "sample", "count": -1}, "bad_request", "$.count"),
        ({"op": "sample", "seed": 2**64}, "bad_request", "seed"),
        ({"op": "sample", "count": 10**15}, "too_large", "1,000,000 rows"),
        ({"op": "sample", "last": "1h", "to": "x"}, "bad_request", "not both"),
        ({"op": "sketch", "where": {}}, "bad_request", "does not take 'where'"),
        ({"op": "stats", "count": 0}, "bad_request", "does not take 'count'"),
        ({"op": "density"}, "bad_request", "needs 'points'"),
        ({"op": "density", "points": [[0]] * 100_001}, "too_large", "100,000"),
        ({"op": "density", "points": [[0] * 2_000_001]}, "too_large", "2,000,000 values"),
    ],
)
def test_a_bad_request_keeps_its_id_and_address_and_names_the_cause(fields, code, words):
    parsed = parse_request(json.dumps({"id": 7, **fields, "reply_to": "t.replies.a"}).encode())
    assert (parsed.id, parsed.reply_to, parsed.request.code) == (7, "t.replies.a", code)
    assert words in parsed.request.message


@pytest.mark.parametrize(
    "payload",
    [b"", b"hello", b"{", b"[]", b'{"op": "\xff"}', TEXT.encode("utf-16"), b'{"x":' + b"[" * 100_000],
    ids=range(7),
)
def test_what_is_no_request_is_refused_in_json(payload):
    parsed = parse_request(payload)
    assert (parsed.encoding, parsed.request.code) == ("json", "bad_request")


def test_an_oversized_request_is_not_read():
    assert parse_request(b" " * (MAX_MESSAGE_BYTES + 1)).request.code == "too_large"


@pytest.mark.parametrize(
    ("points", "extra", "words"),
    [
        ({"width": 2, "values": [1, 2, 3]}, b"", "rows of width 2"),
        ({"width": 2**32 - 1}, b"", "rows of width"),
        ({"width": 1, "values": [1], "categories": {0: {"texts": ["a"]}}}, b"", "no index"),
        ({"width": 1, "values": [0], "categories": {1: {}}}, b"", "position 1"),
        ({"width": 1, "values": [0]}, b"\xf8\x07\x01", "no field 127"),
    ],
)
def test_bad_protobuf_is_refused_in_protobuf(points, extra, words):
    parsed = parse_request(
        requests_pb2.Request(id="r", op="density", points=points).SerializeToString() + extra
    )
    assert (parsed.encoding, parsed.id) == ("protobuf", "r")
    assert words in parsed.request.message


def test_the_message_and_the_struct_have_the_same_fields():
    assert set(requests_pb2.Request.DESCRIPTOR.fields_by_name) == set(Request.__struct_encode_fields__)


@given(st.lists(payloads, min_size=10, max_size=10))
def test_any_bytes_give_a_request_or_a_refusal_that_can_be_sent(batch):
    for payload in batch:
        parsed = parse_request(payload)
        assert isinstance(parsed.request, Request | RequestError)
        if isinstance(parsed.request, RequestError):
            refusal = Refusal.of(parsed.request)
            refusal.id = parsed.id
            assert "\n" not in refusal.error.message
            assert len(encode_whole(refusal, parsed.encoding)) < 10_000
