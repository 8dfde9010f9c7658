"""A column's decimal step: found, kept, and used by samples, `where` and density."""

import numpy as np
import pytest

from densketch import DensitySketch, QuantileGrid
from densketch.sketch.grids.steps import steps_of

CENTS, HALVES, HUNDREDS, TIME, FREE = range(5)
STEPS = (0.01, 0.5, 100.0, 0.001, None)


@pytest.fixture(scope="module")
def rows():
    rng, count = np.random.default_rng(0), 12_000
    cents = np.where(rng.random(count) < 0.05, 19.99, rng.lognormal(3, 1, count).round(2))
    times = (1.7e9 + np.cumsum(rng.exponential(1, count))).round(3)
    halves, hundreds = rng.integers(-900, 900, count) / 2, rng.integers(0, 5000, count) * 100
    return np.column_stack([cents, halves, hundreds, times, rng.normal(size=count)])


@pytest.fixture(scope="module")
def sketch(rows):
    empty = DensitySketch(QuantileGrid.fit(rows[:3000]))
    shards = [empty.empty_like(), empty.empty_like(), empty]
    shards[0].update(rows[:7000])
    shards[1].update(rows[7000:])
    return sum(DensitySketch.from_bytes(shard.to_bytes()) for shard in shards)


@pytest.mark.parametrize(
    ("values", "step"),
    [
        ([19.99, 5, np.nan], 0.01),
        ([0, -1.5, 2], 0.5),
        ([300, 1e20, 700], 100),
        ([0.1 * 3, 100.1 - 100, 0.1 + 0.2 - 0.3], 0.1),
        (np.float32([19.99, 70_000.1, 0.07]), 0.01),
        ([1_700_000_000_000_000, 1_700_000_000_000_001], 1),
        ([0.5, 1 / 3], np.nan),
        ([2, 1e-11], np.nan),
    ],
)
def test_the_step_is_the_greatest_common_decimal(values, step):
    for ordered in (values, values[::-1]):
        assert steps_of(np.array(ordered)[:, None])[0] == pytest.approx(step, rel=0, abs=0, nan_ok=True)


@pytest.mark.parametrize("max_bytes", [None, 5000])
def test_samples_are_the_exact_decimals(sketch, max_bytes):
    stored = DensitySketch.from_bytes(sketch.to_bytes(max_bytes))
    drawn = stored.sample(4000, seed=0)
    assert stored.steps == STEPS
    for column, places in ((CENTS, 2), (HUNDREDS, -2), (TIME, 3)):
        assert np.array_equal(drawn[:, column], drawn[:, column].round(places))
    assert not (drawn[:, HALVES] % 0.5).any()


def test_one_record_off_the_step_changes_it_in_a_merge(sketch):
    late = sketch.empty_like()
    late.update([0.005, np.pi, 150, np.nan, 0])
    assert (sketch + late).steps == (0.005, None, 50.0, 0.001, None)


def test_where_finds_each_real_value(sketch, rows):
    for value in rows[-60:, CENTS]:
        assert (sketch.sample(3, seed=0, where={CENTS: (value, value)})[:, CENTS] == value).all()
    assert sketch.count({CENTS: (20.001, 20.009)}) == 0
    assert sketch.count({CENTS: (19.99, 19.99)}) == (rows[:, CENTS] == 19.99).sum()


def test_density_weighs_a_frequent_value_as_it_does_the_others(rows):
    prices = DensitySketch(QuantileGrid.fit(rows[:3000, CENTS]))
    prices.update(rows[:, CENTS])
    values = np.arange(200_000) / 100
    shares = prices.density(values) * 0.01
    assert shares.sum() == pytest.approx(1, abs=0.02)
    assert shares[1999] == pytest.approx(np.mean(rows[:, CENTS] == 19.99), rel=0.05)
