"""Packed batches, edge sketches, raw float arrays and CSV lines."""

import numpy as np
import pytest

from densketch import Column
from densketch.records.packing import pack_batches, pack_sketch
from densketch.stream.definition import MISSING_SEGMENT
from densketch.v1.records_pb2 import Batch, Record, TextColumn
from densketch_consumer.decode.formats.tables import read_packed
from tests.consumer.decode.streams import decode, plain, refusal, rows, segments, template_for


@pytest.mark.parametrize("dtype", ["<f4", "<f8", ">f8"])
def test_packed_batches_come_back_bit_for_bit(dtype):
    X = np.random.default_rng(0).normal(size=(5000, 2)).astype(dtype)
    decoded = decode(*pack_batches(X, max_bytes=20_000))
    assert decoded.rows.dtype.itemsize == X.dtype.itemsize
    assert np.array_equal(decoded.rows, X)


def test_a_large_batch_is_read_where_it_lies():
    (message,) = pack_batches(np.ones((5000, 2)), ["a", "b"], segments="eu")
    assert np.shares_memory(read_packed(message).numbers, np.frombuffer(message, np.uint8))


def test_a_large_batch_with_its_fields_in_another_order():
    X = np.arange(10_000.0).reshape(-1, 2)
    first = Record(batch=Batch(rows=len(X), width=2, float64=X.tobytes())).SerializeToString()
    then = Record(batch=Batch(columns=["b", "a"])).SerializeToString()
    assert np.array_equal(decode(first + then).rows, X[:, ::-1])
    assert refusal(first[:-1]).reason == refusal(first + b"\0").reason == "malformed"


def test_packed_columns_are_matched_by_name():
    assert rows(*pack_batches([[9, 2, 1]], ["id", "b", "a"]), *pack_batches({"b": [5]})) == [
        [1, 2],
        [None, 5],
    ]
    assert refusal(*pack_batches({"c": [1, 2, 3]})).count == 3
    assert refusal(*pack_batches([[1, 2, 3]])).reason == "wrong_length"


def test_packed_text_columns_serve_as_feature_segment_and_time():
    table = {"c": ["de", None, "fr"], "a": ["1", "2.5", "NA"], "s": [1.0, 1, np.nan], "t": ["1970-01-02"] * 3}
    decoded = decode(
        *pack_batches(table), features=["a", Column("c", ("de",))], segment_by="s", time_field="t"
    )
    assert plain(decoded.rows) == [[1, 0], [2.5, None], [None, 1]]
    assert (segments(decoded), decoded.times.tolist()) == (["1", "1", MISSING_SEGMENT], [86400] * 3)


def test_packed_segments_and_times_follow_their_rows():
    count = 300
    X, labels = np.arange(count)[:, None].repeat(2, axis=1), [f"s{row}" for row in range(count)]
    packed = list(pack_batches(X, segments=labels, times=X[:, 0] + 1e9, max_bytes=1000))
    decoded = decode(*packed[:2], {"a": -1, "s": "j", "t": 5}, *packed[2:], segment_by="s", time_field="t")
    found = zip(decoded.rows[:, 0].tolist(), segments(decoded), decoded.times.tolist(), strict=True)
    expected = [(row, labels[row], row + 1e9) for row in range(count)]
    expected.insert(decoded.message_rows[:2].sum(), (-1, "j", 5))
    assert list(found) == expected


@pytest.mark.parametrize("value", [True, 2**60 + 1])
def test_a_packed_column_names_its_segment_as_json_does(value):
    decoded = decode(*pack_batches({"a": [1], "b": [value]}), {"a": 1, "b": value}, segment_by="b")
    assert (decoded.segments.names, decoded.rows.tolist()) == ([str(value).lower()], [[1, float(value)]] * 2)


def test_a_packed_batch_keeps_its_good_rows():
    decoded = decode(*pack_batches({"a": [1, np.inf, 3, 4], "b": ["1", "2", "x", None]}))
    assert plain(decoded.rows) == [[1, 1], [4, None]]
    assert [(each.reason, each.count) for each in decoded.rejected] == [("not_a_number", 2)]


@pytest.mark.parametrize(
    ("batch", "reason"),
    [
        (Batch(rows=2, width=2, float32=bytes(15)), "malformed"),
        (Batch(rows=1, width=2, float32=bytes(8), columns=["a"]), "malformed"),
        (Batch(rows=1, width=2, float32=bytes(8), columns=["a", "a"]), "ambiguous"),
        (Batch(rows=1, width=2, float32=bytes(8), times=bytes(4)), "malformed"),
        (Batch(rows=1, texts=[TextColumn(name="a", codes=bytes(4))]), "malformed"),
        (Batch(rows=2**32 - 1, width=2), "too_large"),
        (Batch(rows=1, width=5000, float32=bytes(20000)), "too_large"),
        (Batch(), "malformed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unsound_packed_batch(batch, reason):
    assert refusal(Record(batch=batch).SerializeToString()).reason == reason


def test_a_cut_packed_batch_is_never_read_in_part():
    (message,) = pack_batches([[1, 2], [3, 4]], ["a", "b"], segments="eu", times=5)
    decoded = decode(*(message[:size] for size in range(len(message))))
    assert (len(decoded.rows), len(decoded.rejected)) == (0, len(message))


def test_edge_sketches():
    sketch = template_for("ab")
    sketch.update([[0, 1], [1, 1]])
    blob = sketch.to_bytes()
    labelled, bare = decode(pack_sketch(blob, 1.0, 1.7e12), pack_sketch(blob), segment_by="s").sketches
    assert (labelled.sketch.n, labelled.segment, labelled.time) == (2, "1", 1.7e9)
    assert (bare.message, bare.segment, bare.time) == (1, MISSING_SEGMENT, None)
    assert refusal(pack_sketch(blob[:-1])).reason == "bad_sketch"
    other = refusal(pack_sketch(template_for("ac").to_bytes()))
    assert (other.reason, "column" in other.detail) == ("bad_sketch", True)


@pytest.mark.parametrize("kind", ["float32", "float64"])
def test_raw_floats(kind):
    X = np.array([[0, 1.5], [np.nan, -2]], kind)
    assert rows(*(row.tobytes() for row in X), format=kind) == plain(X)
    assert rows(X.tobytes(), format=kind, fields=("b", "a")) == plain(X[:, ::-1])
    for wrong in (X.tobytes(), X[0].tobytes()[:-1], b""):
        assert refusal(wrong, format=kind).reason == "wrong_length"


@pytest.mark.parametrize(
    "line",
    [
        "x,1.5,2",
        "x, 1.5 , 2\r\n",
        '"x,;y","1.5",2',
        "x;1.5;2",
        "x,y\t1.5\t2",
        "\ufeffx,1.5,2",
        "id,a,b\n\nx,1.5,2",
    ],
)
def test_csv_lines(line):
    assert rows(line, line.encode("utf-16"), format="csv", fields=("id", "a", "b")) == [[1.5, 2]] * 2


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("1,5,2", "wrong_length"),
        ("1,5;2", "not_a_number"),
        ('1,"2', "malformed"),
        ('{"a":1,"b":2}', "malformed"),
    ],
)
def test_bad_csv_lines(line, reason):
    assert refusal(line, format="csv").reason == reason


def test_a_quoted_empty_line_is_a_record_and_a_blank_one_is_not():
    assert rows('""', '1\n \n""\n2', format="csv", fields=("a",)) == [
        [None, None],
        [1, None],
        [None, None],
        [2, None],
    ]


def test_csv_missing_values_and_header():
    decoded = decode("a,b", "1,\nNA,2", format="csv", fields=("a", "b"))
    assert (plain(decoded.rows), decoded.skipped) == ([[1, None], [None, 2]], {"header": 1})
