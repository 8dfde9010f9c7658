import numpy as np
import pytest

from densketch import DensitySketch, QuantileGrid
from densketch.errors import SettingsError
from densketch.sketch import Column, LshGrid
from densketch_consumer.defining.carrying.regridding import counted_as, drawn, translated


def sketch_of(rows, template):
    sketch = template.empty_like()
    sketch.update(rows)
    return sketch


def test_the_replayed_part_is_left_out_even_where_most_bins_are_only_sampled():
    rng = np.random.default_rng(0)
    gone, kept = rng.normal(size=(10_000, 5)), rng.normal(1, size=(30_000, 5))
    template = DensitySketch(QuantileGrid.fit(gone, rules=False), heap_size=256, tail_size=2048)

    rows = drawn(sketch_of(np.vstack([gone, kept]), template), sketch_of(kept, template), 10_000, 4096, 0)

    assert rows.mean(axis=0) == pytest.approx(gone.mean(axis=0), abs=0.05)
    assert rows.std(axis=0) == pytest.approx(gone.std(axis=0), abs=0.05)


@pytest.mark.parametrize("n", [100, 357, 10**12 + 7])
def test_any_number_of_records_is_counted_exactly(n):
    rows = np.random.default_rng(0).normal(size=(100, 2))
    sketch = counted_as(rows, n, DensitySketch(QuantileGrid.fit(rows, rules=False)), 0)

    assert DensitySketch.from_bytes(sketch.to_bytes()).n == n
    assert sketch.marginal(0).mean == pytest.approx(rows[:, 0].mean(), abs=0.05)


def test_columns_are_matched_by_name_and_texts_by_their_spelling():
    old = [Column("zip"), Column("kind", ("a", "b")), Column("size", ("s",))]
    new = [Column("kind", ("b",)), Column("added"), Column("zip", ("7", "10115")), Column("size")]
    rows = np.array([[10115, 1, 0], [8, 0, 0], [np.nan, np.nan, 0]])

    nan = np.nan
    expected = [[0, nan, 1, nan], [1, nan, 2, nan], [nan, nan, nan, nan]]
    np.testing.assert_array_equal(translated(rows, old, new), expected)


def test_a_grid_without_a_place_for_missing_values_is_refused():
    with pytest.raises(SettingsError, match="quantile"):
        counted_as(np.array([[1.0, np.nan]]), 5, DensitySketch(LshGrid(2, 1.0)), 0)
