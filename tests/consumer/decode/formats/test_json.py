import json

import numpy as np
import pytest

from densketch import Column, DensitySketch, LshGrid, RegularGrid
from densketch.limits import MAX_JSON_DEPTH, MAX_SEGMENT_NAME_CHARS
from densketch.stream.definition import MISSING_SEGMENT
from densketch_consumer.decode import Reading, RecordDecoder
from tests.consumer.decode.streams import decode, plain, refusal, rows, segments

CLEAN = '{"a": 1.5, "b": 2}'
VECTOR = ("emb.0", "emb.1", "emb.2")


@pytest.mark.parametrize(
    "message",
    [
        CLEAN,
        '{"b": 2.0, "a": 15e-1}',
        f" \r\n{CLEAN}\n",
        '{"id": "x", "a": 1.5, "deep": {"a": [9, {"b": 9}]}, "b": 2, "name": "Zoë"}',
        '{"a": "1.5", "b": " +2 "}',
        '{"\\u0061": 1.5, "b": 2}',
        '{"a": 7, "a": 1.5, "b": 2}',
        '{"a": 1.5, "b": 2, "x": NaN, "y": -Infinity, "z": 1e999, "s": "\\ud800"}',
        '{"a": 1.5, "b": 2, "huge": ' + "9" * 5000 + "}",
        '{"a": 1.5, "b": 2, "op": "c", "before": 1, "after": 2, "schema": "v1", "payload": "x"}',
        "[1.5, 2]",
        '["1.5", "2"]',
        f"[{CLEAN}]",
        "[[1.5, 2]]",
        json.dumps(CLEAN),
        json.dumps(json.dumps(CLEAN)),
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        b"\xfe\xff" + CLEAN.encode("utf-16-be"),
        b"\0\0\xfe\xff" + CLEAN.encode("utf-32-be"),
    ],
    ids=lambda message: ascii(message)[:60],
)
def test_an_ordinary_form_gives_the_clean_row(message):
    assert rows(message) == [[1.5, 2]]


@pytest.mark.parametrize("token", ["null", "NaN", '"NaN"', '"NAN"', '""', '"NA"', '"null"', '"\\\\N"'])
def test_missing_values(token):
    assert rows(f'{{"a": {token}, "b": 2}}', '{"b": 2}') == [[None, 2], [None, 2]]


def test_booleans_are_one_and_zero():
    assert rows({"a": True, "b": False}, {"a": "TRUE", "b": "false"}) == [[1, 0], [1, 0]]


def test_null_features_are_a_row_and_absent_ones_a_bad_record():
    assert rows({"a": None}) == [[None, None]]
    assert rows({"p": None}, features=["p.x", "p.y"]) == [[None, None]]
    assert refusal({"c": 1}).detail == "none of the features among the fields ['c']"
    assert refusal({"p": {"z": 1}}, features=["p.x"]).reason == "no_features"


def test_numbers_are_the_nearest_float():
    numbers = ["9007199254740993", "18446744073709551617", "0.1", "2.2250738585072011e-308", "1" + "0" * 300]
    assert rows(*(f'{{"a": {n}, "b": "{n}"}}' for n in numbers)) == [[float(n)] * 2 for n in numbers]


@pytest.mark.parametrize(
    ("message", "reason", "cause"),
    [
        ('{"a": "1,5"}', "not_a_number", "comma"),
        ('{"a": "B9A="}', "not_a_number", "base64"),
        ('{"a": "1_000"}', "not_a_number", "'1_000'"),
        ('{"a": "\u0661"}', "not_a_number", "\\u0661"),
        ('{"a": "0x10"}', "not_a_number", "'a'"),
        ('{"a": "\\ud800"}', "not_a_number", "\\ud800"),
        ('{"a": [1]}', "not_a_number", "an array"),
        ('{"a": {"double": 1}}', "not_a_number", "an object"),
        ('{"b": Infinity}', "infinite", "'b'"),
        ('{"a": "-Infinity"}', "infinite", "-inf"),
        ('{"a": 1e999}', "infinite", "'a'"),
        ('{"a": 1' + "0" * 400 + "}", "infinite", "'a'"),
        ("[1, 2, 3]", "wrong_length", "3 values"),
        ("[]", "wrong_length", "0 values"),
        ("", "malformed", "not JSON"),
        ('{"a": 1', "malformed", "not JSON"),
        ('{"a": 1} x', "malformed", "Extra data"),
        ("1,2", "malformed", "'1,2'"),
        ("1 2", "malformed", "Extra data"),
        ('[\n{"a": 1},\n{"a": 2}\n', "malformed", "not JSON"),
        (b'{"a": 1, "x": "caf\xe9"}', "bad_encoding", "byte 18"),
        (np.array([2.1, 1.5]).tobytes(), "malformed", "binary"),
        (b"\0\0\0\0\7\2\4", "no_registry", "Schema Registry"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_a_bad_record_gets_its_reason(message, reason, cause):
    rejection = refusal(message)
    assert rejection.reason == reason
    assert cause in rejection.detail


def test_details_are_short_and_escaped():
    detail = refusal({"a": "\x1b[31m\nFAKE LOG LINE\u202e" * 1000}).detail
    assert detail.isascii()
    assert detail.isprintable()
    assert len(detail) < 150


def test_nested_fields_and_dotted_keys_are_the_same():
    spellings = [{"p": {"q": {"x": 1}}, "y": 2}, {"p.q.x": 1, "y": 2}, {"p": {"q.x": 1}, "y": 2}]
    assert rows(*spellings, features=["p.q.x", "y"]) == [[1, 2]] * 3
    assert refusal({"p.x": 1, "p": {"x": 2}}, features=["p.x"]).reason == "ambiguous"
    assert refusal({"p": 5, "y": 1}, features=["p.x", "y"]).reason == "not_a_number"


def test_an_array_field_is_a_vector_of_one_length():
    assert rows({"emb": [1, None, "3"]}, {"emb": []}, features=VECTOR) == [[1, None, 3], [None] * 3]
    for wrong in ([1, 2], [1, 2, 3, 4]):
        assert refusal({"emb": wrong}, features=VECTOR).reason == "wrong_length"
    assert rows({"emb": [1, 2, 3, 4]}, features=VECTOR, lengths=(("emb", 4),)) == [[1, 2, 3]]


@pytest.mark.parametrize("width", [15, 16, 17, 300])
def test_wide_records(width):
    values = np.random.default_rng(0).normal(size=(3, width)).tolist()
    names = [f"e.{index}" for index in range(width)]
    assert rows(*({"e": row} for row in values), features=names) == values
    assert rows(*(dict(zip(names, row, strict=True)) for row in values), features=names) == values


def test_positional_values_are_named_by_fields_or_by_position():
    assert rows(["id7", 2, 1], fields=("id", "b", "a")) == [[1, 2]]
    assert rows([5, 6, 7], features=["x2", "x1"], lengths=(("", 3),)) == [[7, 6]]
    assert rows([5, 6], features=["x1", "x0"]) == [[6, 5]]
    assert rows("21.5", features=["x0"]) == [[21.5]]


@pytest.mark.parametrize("separator", ["\n", "\r\n", "\n\n", ""])
def test_several_documents_in_one_message(separator):
    message = separator.join([json.dumps({"a": 1}, indent=2), '{"a": NaN, "b": 2}', '{"b": 3}'])
    assert rows(message) == [[1, None], [None, 2], [None, 3]]


def test_a_message_keeps_its_good_rows_and_counts_the_bad():
    lines = '{"a": 1}\n{"a": \n{"a": "x"}\n{"a": 2}'
    decoded = decode({"a": 0}, lines, None, [[3, 3], [1], [1e999, 0], 7], {"a": 4})
    assert plain(decoded.rows[:, 0]) == [0, 1, 2, 3, 4]
    assert decoded.message_rows.tolist() == [1, 2, 0, 1, 1]
    assert [(each.message, each.count) for each in decoded.rejected] == [(1, 2), (3, 3)]
    assert decoded.skipped == {"tombstone": 1}


def test_two_halves_of_a_record_are_two_bad_messages():
    decoded = decode('{"a": 1, "x": [', '{"b": 2}]}', '{"a": 3}\n{"a": 4}')
    assert decoded.message_rows.tolist() == [0, 0, 2]


def test_depth_is_limited_also_in_fields_that_are_not_read():
    def nested(depth):
        return '{"a": 1, "x": ' + "[" * (depth - 1) + "]" * (depth - 1) + "}"

    assert rows(nested(MAX_JSON_DEPTH), {"a": 1, "x": "[" * 500, "y": [[]] * 500}) == [[1, None]] * 2
    assert refusal(nested(MAX_JSON_DEPTH + 1)).reason == "too_deep"


def test_text_features():
    features = [Column("country", ("1", "NA", "de")), "a"]
    countries = ["de", "NA", 1, 1.0, "fr", None, ""]
    expected = [2, 1, 0, 0, 3, None, None]
    assert rows(*({"country": c, "a": 5} for c in countries), features=features) == [[e, 5] for e in expected]
    assert refusal({"country": ["de"]}, features=features).reason == "bad_text"


def test_segment_names():
    values = [1, 1.0, "1", True, 2**53 + 1, 2**70, 0.5, "Zürich", None, ""]
    decoded = decode(*({"a": 1, "m": {"s": value}} for value in values), {"a": 1}, segment_by="m.s")
    exact = ["9007199254740993", "1180591620717411303424"]
    assert segments(decoded) == ["1", "1", "1", "true", *exact, "0.5", "Zürich", *[MISSING_SEGMENT] * 3]


def test_long_segment_names_are_cut_and_stay_distinct():
    names = decode(*({"a": 1, "s": "x" * 70_000 + end} for end in "aba"), segment_by="s").segments.names
    assert [len(name) for name in names] == [MAX_SEGMENT_NAME_CHARS] * 2


def test_a_rejected_record_names_no_segment():
    bad = [{"a": "inf", "s": "ghost"}, '{"a": 1, "s": "\\udc00"}', {"a": 1, "s": {}}]
    decoded = decode({"a": 1, "s": "eu"}, *bad, segment_by="s")
    assert decoded.segments.names == ["eu"]
    assert [each.reason for each in decoded.rejected] == ["infinite", "bad_text", "bad_text"]


def test_times():
    spellings = [1700000000.5, 1700000000500, 1700000000500000, "1700000000500", "2023-11-14T22:13:20.5Z"]
    spellings += ["2023-11-14 23:43:20.500000000+01:30", "2023-11-14t22:13:20,5z", "soon", None, True, {}]
    decoded = decode(*({"a": 1, "t": time} for time in spellings), time_field="t")
    assert plain(decoded.times) == [1700000000.5] * 7 + [None] * 4


def test_a_feature_can_be_the_segment_too():
    decoded = decode({"a": 1, "b": 2}, segment_by="b")
    assert (plain(decoded.rows), segments(decoded)) == ([[1, 2]], ["2"])


def test_keys_that_no_type_can_spell():
    assert rows({'say "hi"': 1, "\\": 2}, features=['say "hi"', "\\"]) == [[1, 2]]


@pytest.mark.parametrize(
    ("grid", "value", "reason"),
    [(LshGrid(2, 1.0), None, "missing_value"), (RegularGrid(2, 1e-3), 1e300, "infinite")],
)
def test_what_the_grid_cannot_take_is_rejected(grid, value, reason):
    sketch = DensitySketch(grid, columns=["a", "b"])
    messages = [json.dumps({"a": 1, "b": b}).encode() for b in (value, 2)]
    decoded = RecordDecoder(Reading(), sketch, None).decode(messages)
    assert [(each.reason, "'b'" in each.detail) for each in decoded.rejected] == [(reason, True)]
    assert decoded.rows.tolist() == [[1, 2]]


def test_a_batch_of_more_messages_than_16_bits_count():
    decoded = decode(*(b'{"a":%d}' % index for index in range(70_000)))
    assert np.array_equal(decoded.rows[:, 0], np.arange(70_000))


def test_an_empty_batch():
    decoded = decode(segment_by="s", time_field="t")
    assert (decoded.rows.shape, decoded.times.shape, decoded.segments.names) == ((0, 2), (0,), [])
