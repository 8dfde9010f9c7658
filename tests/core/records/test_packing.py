import re
import struct
from pathlib import Path

import numpy as np
import pytest

from densketch.errors import InputError
from densketch.records.packing import ADVICE, pack_batches, pack_sketch
from densketch.v1.records_pb2 import Record


def batches(*arguments, **options):
    return [Record.FromString(message).batch for message in pack_batches(*arguments, **options)]


def test_the_bytes_are_those_in_the_manual():
    (message,) = pack_batches(np.array([[1.5, -2]], np.float32), ["a", "b"])
    assert message == bytes.fromhex("12 14 08 01 10 02 1a 01 61 1a 01 62 3a 08") + struct.pack("<2f", 1.5, -2)
    assert pack_sketch(b"blob")[0] == 0x1A


def test_the_manual_lists_every_reason():
    manual = (Path(__file__).parents[3] / "docs" / "reference/records.md").read_text()
    assert re.findall(r"^\| `(\w+)` \|", manual.partition("## Bad records")[2], re.MULTILINE) == list(ADVICE)


def test_messages_stay_under_the_size_with_many_distinct_texts():
    table = {"x": np.arange(5000.0), "note": [f"{'é' * (row % 50)}{row}" for row in range(5000)]}
    assert max(map(len, pack_batches(table, max_bytes=4000))) <= 4000
    assert b"".join(batch.float64 for batch in batches(table, max_bytes=4000)) == table["x"].tobytes()


def test_numbers_travel_as_float32_only_where_that_is_exact():
    kinds = [batches(np.ones((1, 1), dtype))[0].WhichOneof("values") for dtype in ("u1", "f4", "i4", "f8")]
    assert kinds == ["float32", "float32", "float64", "float64"]


def test_a_data_frame():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(
        {
            "n": pandas.array([1, None], "Int64"),
            "c": pandas.Categorical([None, "de"]),
            "at": pandas.to_datetime(["1970-01-02", None], utc=True),
        }
    )
    (batch,) = batches(frame)
    assert (batch.columns, batch.texts[0].name, batch.texts[0].values) == (["n", "at"], "c", ["de"])
    np.testing.assert_equal(np.frombuffer(batch.float64), [1, 86400, np.nan, np.nan])
    assert np.frombuffer(batch.texts[0].codes, "<i4").tolist() == [-1, 0]


def test_no_rows_are_no_messages():
    assert batches(np.empty((0, 3))) == []


@pytest.mark.parametrize(
    ("X", "options", "cause"),
    [
        ([[1, 2], [3]], {}, "differ in length"),
        (np.zeros((2, 2, 2)), {}, "shape"),
        ([[1, 2]], {"columns": ["a", "a"]}, "distinct names"),
        ([[1, "de"]], {}, "need names"),
        ([[1, 2]], {"segments": ["a", "b"]}, "1 rows"),
        ([[1, 2]], {"times": "soon"}, "not a time"),
        (np.zeros((1, 5000)), {}, "4096"),
        (np.zeros((1, 100)), {"max_bytes": 100}, "max_bytes"),
    ],
    ids=range(8),
)
def test_wrong_arguments_are_refused_before_any_message(X, options, cause):
    with pytest.raises(InputError, match=cause):
        pack_batches(X, **options)
