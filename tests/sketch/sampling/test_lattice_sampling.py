import numpy as np
import pytest

from densketch import RegularGrid
from densketch.errors import EmptyError, InputError
from tests.sketch.oracle import GRID_KINDS, as_dict, exact_histogram, make_grid, normal, sketch_of

X = normal(100_000, 2) @ [[1, 0.8], [0, 0.6]]


@pytest.mark.parametrize("kind", GRID_KINDS[1:])
def test_heap_only_draws_the_heaps_bins_by_their_counts(kind):
    sketch = sketch_of(make_grid(kind, 2), X, heap_size=20)
    heap, drawn = as_dict(*sketch.heap()), exact_histogram(sketch.grid, sketch.sample(50_000, 0, True))
    assert drawn.keys() == heap.keys()
    for key, count in heap.items():
        assert drawn[key] / 50_000 == pytest.approx(count / sum(heap.values()), abs=0.005)


@pytest.mark.parametrize("kind", GRID_KINDS)
def test_a_seed_fixes_the_rows(kind):
    sketch = sketch_of(make_grid(kind, 2), X[:2000])
    assert np.array_equal(sketch.sample(100, seed=7), sketch.copy().sample(100, seed=7))
    assert not np.array_equal(sketch.sample(100), sketch.sample(100))
    assert sketch.sample(0).shape == sketch.sample(0, where={0: (0, 1)}).shape == (0, 2)


@pytest.mark.parametrize("kind", GRID_KINDS)
def test_where_gives_the_conditional_distribution_and_its_count(kind):
    sketch = sketch_of(make_grid(kind, 2, width=0.03), X, columns=["a", "b"])
    where = {"a": (1.03, 1.51), 1: (None, 1.4)}
    matching = X[(X[:, 0] >= 1.03) & (X[:, 0] <= 1.51) & (X[:, 1] <= 1.4)]
    rows = sketch.sample(20_000, seed=0, where=where)
    assert 1.03 <= rows[:, 0].min() <= rows[:, 0].max() <= 1.51
    assert rows[:, 1].max() <= 1.4
    assert rows.mean(axis=0) == pytest.approx(matching.mean(axis=0), abs=0.03)
    assert rows.std(axis=0) == pytest.approx(matching.std(axis=0), abs=0.03)
    assert sketch.count(where) == pytest.approx(len(matching), rel=0.05)
    with pytest.raises(EmptyError):
        sketch.sample(1, where={"a": (50, None)})
    assert sketch.count({"a": (50, None)}) == 0


def test_a_range_far_narrower_than_a_bin_is_drawn_directly():
    rows = sketch_of(RegularGrid(2, 0.1), X).sample(5000, seed=0, where={0: (2.05, 2.05 + 1e-12)})
    assert rows[:, 1].mean() == pytest.approx(0.8 * 2.05, abs=0.1)


def test_one_whole_number_is_a_condition_and_missing_values_match_none():
    flags = np.tile([[0, 5], [1, 7], [1, 7], [np.nan, 9]], (100, 1))
    sketch = sketch_of(RegularGrid(2, 1), flags)
    assert sketch.count({0: (1, 1)}) == 200
    assert sketch.count({0: (None, None)}) == 300
    assert np.array_equal(np.floor(sketch.sample(50, where={0: (1, 1)})), np.tile([1, 7], (50, 1)))
    assert np.isnan(sketch.sample(20_000, seed=0)[:, 0]).mean() == pytest.approx(0.25, abs=0.01)


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"c": (0, 1)}, "no column 'c': the sketch has 'a', 'b'"),
        ({2: (0, 1)}, "no column 2"),
        ({"a": (1, 0)}, "reversed"),
        ({"a": (0, float("nan"))}, "each a number"),
        ({"a": 1}, r"\(low, high\)"),
        ({"a": "FR"}, "holds numbers"),
        ({"a": (0, 1), 0: (0, 2)}, "two conditions"),
        ([0, 1], "must map"),
    ],
)
def test_a_bad_condition_is_refused(where, message):
    with pytest.raises(InputError, match=message):
        sketch_of(RegularGrid(2, 1), X[:10], columns=["a", "b"]).sample(1, where=where)
