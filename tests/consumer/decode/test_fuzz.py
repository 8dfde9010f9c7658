"""Whatever comes, decoding raises nothing, and no message's outcome depends on how it was batched."""

import json
from datetime import datetime, timedelta, timezone
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from densketch import Column
from densketch.errors import InputError
from densketch.records.packing import ADVICE, pack_batches, pack_sketch
from densketch.records.times import parse_times
from densketch_consumer.decode import Reading, Survey
from tests.consumer.decode.streams import (
    decode_counting,
    decoder_for,
    one_by_one_decoder,
    outcomes,
    plain,
    teach,
    template_for,
)

STREAMS = {
    "flat": {},
    "labelled": {"features": ["a", Column("b", ("1", "x"))], "segment_by": "s", "time_field": "t"},
    "nested": {"features": ["a", "p.a", "p.b", "v.0", "v.1"], "segment_by": "p.s", "time_field": "p.t"},
    "positional": {"fields": ("a", "s", "b"), "segment_by": "s"},
    "csv": {"format": "csv", "fields": ("a", "b"), "time_field": "b"},
    "float32": {"format": "float32", "segment_by": "b"},
}
ODD_TOKENS = [
    *[
        "null",
        "true",
        "false",
        "NaN",
        "Infinity",
        "-0",
        "1.0",
        "1e999",
        "1e-999",
        "1E2",
        "01",
        "1.",
        "{}",
        "[]",
    ],
    *[
        str(number)
        for number in (2**53 + 1, 2**63, -(2**63) - 1, 2**64 + 1, 10**400, 17 * 10**11, -33, 70000)
    ],
    *(f'"{text}"' for text in ("", "x", "c", "d", "1", " 1", "1,5", "1e999", "null", "nan", "inf", "TRUE")),
    *(f'"{text}"' for text in ("true", "false", "\\ud800", "\\q", "\t", "é", "1234", "2024-02-29T01:02:03Z")),
    '"' + "y" * 300 + '"',
    "[" * 70 + "]" * 70,
]
KEYS = ["a", "b", "s", "t", "p", "v", "p.a", "v.0", "0", "x", "op", "after", "before", "schema", "payload"]
KEYS += ["__deleted", "scale", "value", "type", "fields", "\\u0061"]


def objects(values, keys=KEYS):
    pairs = st.lists(st.tuples(st.sampled_from(keys), values), max_size=5)
    return pairs.map(lambda pairs: "{" + ",".join(f'"{key}":{value}' for key, value in pairs) + "}")


def arrays(values):
    return st.lists(values, max_size=3).map(lambda items: f"[{','.join(items)}]")


numbers = st.floats(allow_nan=False, allow_infinity=False).map(repr) | st.integers().map(str)
scalars = numbers | st.sampled_from(ODD_TOKENS)
anything = st.recursive(scalars, lambda inner: objects(inner) | arrays(inner), max_leaves=8)
flat = objects(scalars, "aabbstx")
nested = st.builds('{{"a":{},"p":{},"v":{}}}'.format, scalars, flat | scalars, arrays(scalars) | scalars)
changes = st.builds(
    '{{"op":{},"before":{},"after":{}}}'.format, st.just('"c"') | scalars, flat | scalars, flat
)
texts = st.one_of(
    flat, nested, changes, objects(anything), arrays(scalars), anything, st.lists(flat).map("\n".join)
)


@cache
def sound_messages():
    sketch = template_for("ab")
    sketch.update([[0, 1]])
    schema = {"type": "struct", "fields": [{"type": "bytes", "field": "a", "parameters": {"scale": "1"}}]}
    return [
        *pack_batches({"a": [1, 2], "b": ["1", "x"]}, segments=["e", None], times=[1, 2]),
        *pack_batches(np.ones((2, 2), np.float32)),
        pack_sketch(sketch.to_bytes(), "e", 1),
        json.dumps({"schema": schema, "payload": {"a": "AQ==", "b": 1}}).encode(),
        '{"a": 1}'.encode("utf-16"),
        b'1,"2"\r\n3;4',
        np.ones(2, np.float32).tobytes(),
    ]


@st.composite
def damaged(draw, messages):
    message = draw(messages)
    start = draw(st.integers(0, len(message)))
    return message[:start] + draw(st.binary(max_size=2)) + message[start + draw(st.integers(0, 2)) :]


whole = texts.map(str.encode) | st.integers(0, 6).map(lambda index: sound_messages()[index])
batches = st.lists(
    st.one_of(texts.map(str.encode), whole, damaged(whole), st.binary(), st.none()), max_size=8
)


@cache
def decoders(stream):
    """One as it is, and one with no fast way."""
    decoder = decoder_for(**STREAMS[stream])
    teach(decoder, b'{"a":1}')
    return decoder, one_by_one_decoder(**STREAMS[stream])


@given(batches)
def test_outcomes_are_sound_and_the_same_alone_in_a_batch_and_without_the_fast_way(messages):
    for stream in STREAMS:
        decoder, one_by_one = decoders(stream)
        decoded = decoder.decode(messages)
        assert decoded.message_rows.sum() == len(decoded.rows)
        assert decoded.rows.flags.c_contiguous
        assert not np.isinf(decoded.rows).any()
        for rejection in decoded.rejected:
            assert rejection.reason in ADVICE
            assert rejection.detail.isprintable()
            assert 0 < len(rejection.detail) <= 240
        expected = outcomes(one_by_one.decode(messages))
        assert outcomes(decoded) == expected
        for message, outcome in zip(messages, expected, strict=True):
            alone = decoder.decode([message])
            assert outcomes(alone) == [outcome]
            assert len(alone.rows) or alone.rejected or alone.skipped or alone.sketches


@pytest.mark.parametrize("stream", ["flat", "labelled", "nested"])
def test_every_odd_token_in_every_place_is_read_alike_both_ways(stream):
    places = ['{"a":1,"b":1,"%s":@}' % key for key in KEYS]  # noqa: UP031
    places += ['{"a":1,"p":{"%s":@}}' % key for key in "astx"]  # noqa: UP031
    places += [
        '{"a":1,"v":[1,@]}',
        "[1,@]",
        '{"op":"u","before":@,"after":{"a":1}}',
        '{"op":@,"after":{"a":1}}',
    ]
    one_by_one = decoders(stream)[1]
    for place in places:
        messages = [place.replace("@", token).encode() for token in ODD_TOKENS]
        expected = outcomes(one_by_one.decode(messages))
        decoder = decoder_for(**STREAMS[stream])
        teach(decoder, place.replace("@", "1").encode())
        assert outcomes(decoder.decode(messages)) == expected


@given(batches, st.sampled_from([None, ["a"], ["v", "p.a"]]), st.sampled_from(["auto", "csv", "float32"]))
def test_a_survey_finds_features_or_says_why_not(messages, wanted, form):
    survey = Survey(Reading(form), wanted, None)
    survey.add(messages)
    try:
        findings = survey.finish()
    except InputError:
        return
    assert findings.rows.shape[1] == len(findings.columns) > 0
    assert not np.isinf(findings.rows).any()


zones = st.none() | st.integers(-1439, 1439).map(lambda minutes: timezone(timedelta(minutes=minutes)))
moments = st.datetimes(datetime(1899, 1, 1), datetime(2102, 1, 1), timezones=zones).map(datetime.isoformat)
nearly = st.from_regex(
    r"20\d\d-[01]\d-[0-3]\d[T ][0-2]\d:[0-6]\d:[0-6]\d(\.\d{0,10})?(Z|[+-]\d\d:?\d\d)?", fullmatch=True
)


@given(st.lists(moments | nearly, max_size=20))
def test_the_time_kernel_agrees_with_the_standard_library(times):
    decoded = decoders("labelled")[0].decode([json.dumps({"a": 1, "t": time}).encode() for time in times])
    assert plain(decoded.times) == plain(parse_times(times))


@pytest.mark.parametrize(
    "record",
    [
        {
            "a": 1,
            "p": {"a": None, "b": "2", "s": "eu", "t": "2024-01-01T00:00:00Z"},
            "v": [1, 2],
            "extra": [{}],
        },
        {"a": 1, "p": None, "payload": "Zoë"},
        {"a": 1, "p.a": True, "v.0": 1, "op": "x"},
        {"before": None, "after": {"a": 1}, "op": "c", "source": {}},
        [1, 2, 3, 4, 5],
    ],
    ids=range(5),
)
def test_one_odd_record_leaves_the_rest_on_the_fast_way(record):
    messages = [json.dumps(record, ensure_ascii=False).encode()] * 1000
    messages[0] = messages[500] = b'{"a": NaN}'
    decoder = decoder_for(**STREAMS["nested"])
    teach(decoder, messages[1])
    decoded, in_bulk = decode_counting(decoder, messages)
    assert (len(decoded.rows), in_bulk) == (1000, 998)
