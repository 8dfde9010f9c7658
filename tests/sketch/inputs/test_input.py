import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from densketch import Column, DensitySketch, QuantileGrid, RegularGrid
from densketch.errors import EmptyError, InputError
from densketch.sketch import OTHER
from tests.sketch.oracle import GRID_KINDS, make_grid, normal, sketch_of

GRID = RegularGrid(2, 1)


@pytest.mark.parametrize(
    "X",
    [
        [[1, 2], [3, None]],
        ((1.0, 2.0), (3, float("nan"))),
        np.array([[1, 2], [3, np.nan]], dtype=np.float16),
        np.ma.array([[1, 2], [3, 9]], mask=[[0, 0], [0, 1]]),
        list(np.ma.array([[1, 2], [3, 9]], mask=[[0, 0], [0, 1]])),
        [["1", " 2.0"], [3, "N/A"]],
        pd.DataFrame({"a": [1, 3], "b": pd.to_datetime(["1970-01-01 00:00:02", None])}),
        pd.DataFrame({"b": pd.array([2, None], dtype="Int64"), "extra": ["x", "y"], "a": [1, 3]}),
        pd.DataFrame([[1, 2], [3, np.nan]]),
        pa.table({"b": [2, None], "a": [1, 3]}),
        np.array([(2, 1), (np.nan, 3)], dtype=[("b", "f8"), ("a", "i4")]),
    ],
)
def test_every_form_of_the_same_rows_gives_the_same_sketch(X):
    clean = sketch_of(GRID, np.array([[1, 2], [3, np.nan]]), columns=["a", "b"])
    assert sketch_of(GRID, X, columns=["a", "b"]).to_bytes() == clean.to_bytes()


def test_one_vector_is_one_record_and_a_row_of_a_frame_is_matched_by_name():
    assert sketch_of(GRID, [1, 2]).n == 1
    assert sketch_of(GRID, []).n == sketch_of(GRID, np.empty((0, 2))).n == 0
    assert sketch_of(RegularGrid(1, 1), [1, 2, 3]).n == 3
    assert sketch_of(GRID, pd.Series({"b": 2, "a": 1}), columns=["a", "b"]).heap()[0].tolist() == [[1, 2]]


def test_a_dict_is_a_record_or_a_frame():
    for X in ({"b": 2, "a": 1}, {"b": [2], "a": [1]}):
        assert sketch_of(GRID, X, columns=["a", "b"]).heap()[0].tolist() == [[1, 2]]


def test_fitting_takes_only_the_named_columns_of_a_frame():
    frame = pd.DataFrame({"id": [f"u{i}" for i in range(600)], "kind": ["a", "b", "c"] * 200, "x": 1.5})
    assert QuantileGrid.fit(frame, ["x", "kind"]).columns == (Column("x"), Column("kind", ("a", "b", "c")))
    with pytest.raises(InputError, match="'id' is text with 600 values"):
        QuantileGrid.fit(frame)


def test_the_callers_array_is_not_kept():
    X = np.ones((3, 2))
    sketch = sketch_of(GRID, X)
    X[:] = 7
    assert sketch.heap()[0].tolist() == [[1, 1]]


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (np.zeros((4, 3)), r"shape \[rows, 2\], not \[4, 3\]"),
        (np.zeros(4), "shape"),
        (np.zeros((2, 2, 2)), "shape"),
        (5, "shape"),
        (None, "shape"),
        ([[1, 2], [3]], "one length"),
        ([["1", "two"]], "not text such as 'two'"),
        ([[1, {}]], "not dict"),
        ([[1j, 2]], "complex"),
        ([[10**400, 2]], "infinite"),
        (pd.DataFrame({"a": [1], "c": [2]}), "no column 'b'"),
        (pd.DataFrame({"a": [1], "b": ["x"]}), "column 'b' must hold numbers"),
    ],
)
def test_what_is_not_rows_is_refused(X, message):
    with pytest.raises(InputError, match=message):
        DensitySketch(GRID, columns=["a", "b"]).update(X)


@pytest.mark.parametrize("kind", GRID_KINDS)
def test_a_bad_value_at_the_end_of_a_long_batch_changes_nothing(kind):
    X = normal(20_000, 11)
    sketch = sketch_of(make_grid(kind, 11), X[:1000])
    before = sketch.to_bytes()
    X[-1, 9] = np.inf
    with pytest.raises(InputError, match="row 19999, column 9 is infinite"):
        sketch.update(X)
    assert sketch.to_bytes() == before


def test_a_frame_brings_its_names_and_its_text():
    frame = pd.DataFrame({"price": [1.5, 2.5, 9.0] * 50, "country": ["FR", "DE", None] * 50})
    sketch = sketch_of(QuantileGrid.fit(frame), frame[["country", "price"]])
    sketch.update(pd.DataFrame({"price": [1.5], "country": ["Atlantis"]}))
    assert sketch.columns == (Column("price"), Column("country", ("DE", "FR")))
    rows = sketch.sample(3000, seed=0)
    pairs = set(zip(rows[:, 0].tolist(), sketch.columns[1].decode(rows[:, 1]), strict=True))
    assert pairs == {(1.5, "FR"), (2.5, "DE"), (9.0, None), (1.5, OTHER)}
    assert sketch.count({"country": "DE"}) == pytest.approx(50)
    with pytest.raises(InputError, match="must hold text"):
        sketch.update(pd.DataFrame(rows, columns=["price", "country"]))


@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        ({"repetitions": 0}, "repetitions must be at least 1"),
        ({"buckets": 1.5}, "buckets must be a whole number"),
        ({"heap_size": 0}, "heap_size"),
        ({"tail_size": -1}, "tail_size"),
        ({"seed": -1}, "seed"),
        ({"buckets": 2**30}, "above the limit"),
        ({"columns": ["a"]}, "1 column names"),
        ({"columns": "ab"}, "not one text"),
    ],
)
def test_a_bad_size_is_refused(sizes, message):
    with pytest.raises(InputError, match=message):
        DensitySketch(GRID, **sizes)


@pytest.mark.parametrize("kind", GRID_KINDS)
def test_an_empty_sketch_says_so(kind):
    sketch = DensitySketch(make_grid(kind, 2))
    for ask in (lambda: sketch.sample(1), lambda: sketch.density([0, 0])):
        with pytest.raises(EmptyError, match="empty"):
            ask()
    assert (sketch.n, sketch.capture_ratio, sketch.count({0: (0, 1)})) == (0, 0, 0)
    assert sketch.heap()[0].shape == (0, 2)
    assert np.isnan(sketch.marginal(0).mean)
