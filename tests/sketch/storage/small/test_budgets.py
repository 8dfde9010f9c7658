"""`to_bytes(max_bytes=)`: within the budget, unbiased, and still a sketch that merges."""

import re

import numpy as np
import pytest

from densketch import AlignedGrid, DensitySketch, LshGrid, QuantileGrid, RegularGrid
from densketch.errors import InputError, MismatchError
from densketch.sketch import Column
from densketch.sketch.drift import compare
from densketch.sketch.storage.frame import unseal
from densketch.sketch.storage.small import decode_small

SIZES = {"heap_size": 1024, "tail_size": 8192}
GRIDS = {
    "quantile": lambda rows: QuantileGrid.fit(rows[:5000]),
    "regular": lambda rows: RegularGrid(4, 0.1),
    "aligned": lambda rows: AlignedGrid([0.1, 0.2, 0.1, 0.05]),
    "lsh": lambda rows: LshGrid(4, 0.05),
}


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(0)
    return rng.normal(size=(40_000, 4)) @ rng.normal(size=(4, 4)) + [0, 5, -3, 100]


def sketched(grid, rows, **options):
    sketch = DensitySketch(grid, **(SIZES | options))
    sketch.update(rows)
    return sketch


def shrunk(sketch, max_bytes):
    blob = sketch.to_bytes(max_bytes=max_bytes)
    assert len(blob) <= max_bytes
    return DensitySketch.from_bytes(blob)


def covariance_error(drawn, rows):
    return np.abs(np.cov((drawn / rows.std(axis=0)).T) - np.corrcoef(rows.T)).max()


@pytest.fixture(scope="module", params=GRIDS)
def sketch(request, rows):
    return sketched(GRIDS[request.param](rows), rows)


@pytest.mark.parametrize("max_bytes", [2000, 9000])
def test_the_budget_is_used_and_not_exceeded(sketch, max_bytes):
    assert 0.8 * max_bytes < len(sketch.to_bytes(max_bytes=max_bytes)) <= max_bytes


def test_a_small_sketch_keeps_n_its_configuration_and_the_covariance(sketch, rows):
    small = shrunk(sketch, 9000)
    assert (small.n, small.has_counters, small.grid) == (len(rows), False, sketch.grid)
    assert small.capture_ratio == pytest.approx(sketch.capture_ratio, abs=0.05)
    limit = 0.006 if isinstance(sketch.grid, QuantileGrid) else 0.06
    assert covariance_error(small.sample(40_000, seed=0), rows) < limit


def test_the_error_names_the_least_budget_exactly(sketch, rows):
    with pytest.raises(InputError, match="too small") as refusal:
        sketch.to_bytes(max_bytes=10)
    least = int(re.findall(r"\d+", str(refusal.value))[-1])
    with pytest.raises(InputError, match=str(least)):
        sketch.to_bytes(max_bytes=least - 1)
    for max_bytes in (least, least + 1, least + 40):
        assert shrunk(sketch, max_bytes).sample(5, seed=0).shape == (5, 4)


def test_shrinking_is_repeatable_and_changes_nothing(sketch):
    whole = sketch.to_bytes()
    assert sketch.to_bytes(max_bytes=3000) == DensitySketch.from_bytes(whole).to_bytes(max_bytes=3000)
    assert sketch.to_bytes() == whole == sketch.to_bytes(max_bytes=len(whole))


@pytest.mark.parametrize("kind", ["quantile", "regular"])
def test_a_region_has_its_true_weight_on_average(rows, kind):
    def share(points):
        return np.mean((points[:, 0] > 1) & (points[:, 1] < 5) & (points[:, 2] > -3))

    part = rows[:6000]
    grid = GRIDS[kind](part)
    smalls = [shrunk(sketched(grid, part, tail_seed=seed), 3000) for seed in range(20)]
    shares = [share(small.sample(4000, seed=0)) for small in smalls]
    assert np.std(shares) > 0
    assert np.mean(shares) == pytest.approx(share(part), abs=0.005)


def test_small_sketches_merge_with_each_other_and_with_whole_ones(rows):
    grid = QuantileGrid.fit(rows[:5000])
    low, middle, high = (sketched(grid, part) for part in np.array_split(rows[np.argsort(rows[:, 0])], 3))
    merged = shrunk(low, 5000) + shrunk(middle, 8000)
    assert not merged.has_counters
    high.merge(merged)
    assert (high.n, high.has_counters) == (len(rows), True)
    assert covariance_error(high.sample(40_000, seed=0), rows) < 0.01
    assert covariance_error(shrunk(high, 6000).sample(40_000, seed=0), rows) < 0.015
    with pytest.raises(MismatchError, match="seed"):
        merged.merge(sketched(grid, rows[:10], seed=1))


def test_few_distinct_rows_are_kept_exactly_with_their_names():
    columns = [Column("size"), Column("colour", ("red", "green"))]
    rows = np.random.default_rng(0).choice([0, 1, 2, np.nan], (5000, 2), p=[0.6, 0.3, 0.02, 0.08])
    sketch = sketched(QuantileGrid.fit(rows, columns), rows)
    small = shrunk(sketch, len(sketch.to_bytes()) - 1)
    assert small.columns == tuple(columns)
    assert sorted(np.column_stack(small.heap()).tolist()) == sorted(np.column_stack(sketch.heap()).tolist())


def test_density_comes_from_the_bins_kept():
    rows = np.random.default_rng(0).normal(size=(50_000, 2))
    small = shrunk(sketched(RegularGrid(2, 0.25), rows), 900)
    points = np.array([[0.125, 0.125], [1.125, -0.375]])
    assert small.density(points) == pytest.approx(np.exp(-(points**2).sum(axis=1) / 2) / (2 * np.pi), rel=0.2)


@pytest.mark.parametrize("kind", ["quantile", "regular"])
def test_a_sketch_without_a_tail_stays_without_one(rows, kind):
    sketch = sketched(GRIDS[kind](rows), rows, tail_size=0)
    small = shrunk(sketch, 2000)
    assert small.capture_ratio == sketch.capture_ratio
    assert np.isfinite(small.sample(100, seed=0)).all()


def test_missing_values_survive_on_a_regular_grid(rows):
    holed = np.where(np.random.default_rng(1).random(rows.shape) < 0.2, np.nan, rows)
    drawn = shrunk(sketched(RegularGrid(4, 0.1), holed), 6000).sample(20_000, seed=0)
    assert np.isnan(drawn).mean(axis=0) == pytest.approx(0.2, abs=0.03)


def test_an_empty_sketch_can_be_made_small(rows):
    empty = DensitySketch(QuantileGrid.fit(rows))
    small = shrunk(empty, len(empty.to_bytes()) - 1)
    assert (small.n, small.grid) == (0, empty.grid)


def test_a_wide_table_can_be_made_small():
    rng = np.random.default_rng(0)
    rows = np.round(rng.normal(size=(1500, 1)) + rng.normal(size=(1500, 100)))
    drawn = shrunk(sketched(QuantileGrid.fit(rows), rows), 20_000).sample(3000, seed=0)
    assert drawn.mean(axis=1).std() == pytest.approx(rows.mean(axis=1).std(), rel=0.15)


def test_a_count_of_many_trillions_is_kept(rows):
    sketch = sketched(QuantileGrid.fit(rows[:5000]), rows[:3000])
    for _ in range(45):
        sketch = sketch + sketch
    assert shrunk(sketch, 4000).n == 3000 * 2**45


def test_a_budget_of_few_bins_still_keeps_marginals_and_correlations():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(20_000, 3)) @ rng.normal(size=(3, 20)) + rng.normal(size=(20_000, 20))
    drawn = shrunk(sketched(QuantileGrid.fit(rows[:5000]), rows), 4000).sample(20_000, seed=0)
    quartiles = np.quantile(rows, [0.25, 0.5, 0.75], axis=0)
    below = (drawn < quartiles[:, None]).mean(axis=1)
    assert np.abs(below - np.array([[0.25], [0.5], [0.75]])).max() < 0.015
    assert covariance_error(drawn, rows) < 0.07  # the 50 rows that would fit have a standard error of 0.14


def test_what_was_lost_is_remembered_through_a_second_shrinking(rows):
    def roughness(sketch):
        return decode_small(unseal(sketch.to_bytes(max_bytes=9000))[1], None)[1].roughness

    whole = sketched(QuantileGrid.fit(rows[:5000], rules=False), rows)
    assert (roughness(shrunk(whole, 1200)) > 3 * roughness(whole)).all()


@pytest.mark.parametrize("kind", ["real", "sparse", "even"])
def test_a_wide_table_spends_few_bytes_on_its_columns_and_keeps_their_ranks(kind):
    rng = np.random.default_rng(0)
    rows = {
        "real": rng.normal(size=(1000, 130)).astype(np.float32),
        "sparse": rng.integers(256, size=(1000, 130)) * (rng.random((1000, 130)) < 0.5),
        "even": rng.integers(200, size=(1000, 130)),
    }[kind]
    sketch = sketched(QuantileGrid.fit(rows, rules=False), rows)
    small = shrunk(sketch, 130 * 60)
    assert max(column.ks for column in compare(small, sketch).columns) < 0.02  # chance alone gives 0.027
