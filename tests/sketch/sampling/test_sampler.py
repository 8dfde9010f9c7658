"""What exact totals and balanced draws add to the weighted bins."""

import numpy as np
import pytest

from densketch import DensitySketch, QuantileGrid
from densketch.errors import EmptyError
from densketch.sketch.sampling.picks import picked_bins


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(100_000, 6)) @ rng.normal(size=(6, 6))
    values[:, 5] = np.round(values[:, 5] * 3)
    return values


@pytest.fixture(scope="module")
def sketch(rows):
    made = DensitySketch(QuantileGrid.fit(rows[:10_000]), heap_size=256, tail_size=4096)
    made.update(rows)
    return made


def test_correlations_are_far_better_than_the_few_bins_alone_would_give(rows, sketch):
    errors = np.corrcoef(sketch.sample(50_000, seed=0).T) - np.corrcoef(rows.T)
    assert np.abs(errors).max() < 0.004  # 4,096 rows have a standard error of up to 0.016


def test_marginals_are_better_than_independent_draws_of_the_truth(rows, sketch):
    drawn = np.sort(sketch.sample(50_000, seed=0)[:, :5], axis=0)
    for found, truth in zip(drawn.T, np.sort(rows, axis=0).T, strict=False):
        gaps = np.searchsorted(truth, found) / len(truth) - np.arange(len(found)) / len(found)
        assert np.abs(gaps).max() < 0.0015  # independent draws give about 0.004


def test_rows_come_in_no_order(rows, sketch):
    drawn = (sketch.sample(20_000, seed=0) - rows.mean(axis=0)) / rows.std(axis=0)
    assert np.abs((drawn[1:] * drawn[:-1]).mean(axis=0)).max() < 0.03
    assert np.abs(drawn[:2000].mean(axis=0)).max() < 0.1


def test_single_draws_have_the_whole_distribution(rows, sketch):
    drawn = np.vstack([sketch.sample(1, seed=seed) for seed in range(2000)])
    assert drawn.std(axis=0) == pytest.approx(rows.std(axis=0), rel=0.06)


def test_a_seed_gives_the_same_rows_whatever_was_drawn_before(sketch):
    fresh = DensitySketch.from_bytes(sketch.to_bytes())
    expected = fresh.sample(100, seed=3)
    sketch.sample(10_000, seed=1, where={0: (0, 1)})
    assert np.array_equal(sketch.sample(100, seed=3), expected)
    assert not np.array_equal(sketch.sample(100, seed=4), expected)


def test_balanced_picks_favour_no_bin():
    rng = np.random.default_rng(0)
    levels = (rng.integers(0, 5, (60, 3)) + np.array([0, 5, 10])).astype(np.int32)
    weights, score = rng.lognormal(size=60), rng.normal(0, 3, 15)
    times = np.array(
        [np.bincount(picked_bins(levels, weights, score, 40, rng), minlength=60) for _ in range(8000)]
    )
    expected = weights * 40 / weights.sum()
    assert np.abs(times - expected).max() < 1
    assert times.mean(axis=0) == pytest.approx(expected, abs=0.025)


def test_outliers_that_the_tail_lost_are_still_drawn():
    rows = np.random.default_rng(0).normal(size=(50_000, 3))
    rows[20_000:20_005, 1] = 1e4
    sketch = DensitySketch(QuantileGrid.fit(rows[:5000]), heap_size=16, tail_size=2048)
    sketch.update(rows)
    assert 4 <= np.count_nonzero(sketch.sample(50_000, seed=0)[:, 1] == 1e4) <= 6


def test_where_follows_the_conditional_distribution(rows, sketch):
    where = {0: (0.5, None), 5: (-2.5, 6)}
    matching = rows[(rows[:, 0] >= 0.5) & (rows[:, 5] >= -2.5) & (rows[:, 5] <= 6)]
    drawn = sketch.sample(20_000, seed=0, where=where)
    assert drawn[:, 0].min() >= 0.5
    assert set(drawn[:, 5]) == set(range(-2, 7))
    assert np.abs((drawn.mean(axis=0) - matching.mean(axis=0)) / rows.std(axis=0)).max() < 0.1
    assert sketch.count(where) == pytest.approx(len(matching), rel=0.07)


def test_where_needs_no_luck_for_a_narrow_range(sketch):
    drawn = sketch.sample(1000, seed=0, where={1: (0.3, 0.3 + 1e-9)})[:, 1]
    assert ((drawn >= 0.3) & (drawn <= 0.3 + 1e-9)).all()


def test_the_count_of_one_column_comes_from_its_marginal(rows, sketch):
    assert sketch.count({5: (1, 3)}) == pytest.approx(np.count_nonzero((rows[:, 5] >= 1) & (rows[:, 5] <= 3)))


@pytest.mark.parametrize("where", [{0: (1e3, None)}, {5: (0.2, 0.8)}, {5: (np.inf, np.inf), 0: (0, 1)}])
def test_where_that_matches_nothing_says_so(sketch, where):
    assert sketch.count(where) == 0
    with pytest.raises(EmptyError, match="matches"):
        sketch.sample(1, where=where)
