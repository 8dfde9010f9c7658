"""Samples hold only values that the stream could have held, from a whole sketch and from a small one."""

import numpy as np
import pytest

from densketch import DensitySketch, QuantileGrid

ROWS = 30_000
COUNT, FLAG, CONSTANT, NULLS, LATITUDE, EPOCH, AMOUNT, EMPTY, RATE = range(9)


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(0)
    columns = [
        rng.geometric(0.002, ROWS),
        rng.random(ROWS) < 0.1,
        np.full(ROWS, 0.1),
        np.where(rng.random(ROWS) < 0.2, np.nan, rng.normal(size=ROWS)),
        rng.normal(40.7, 1e-4, ROWS),
        1_700_000_000_000 + rng.integers(0, 5000, ROWS),
        rng.lognormal(0, 2, ROWS) * (rng.random(ROWS) < 0.3),
        np.full(ROWS, np.nan),
        np.float32(rng.integers(0, 101, ROWS) / 100),
    ]
    return np.column_stack(columns)


@pytest.fixture(scope="module", params=[None, 20_000, 2500], ids=["whole", "20 kB", "2.5 kB"])
def drawn(request, rows):
    sketch = DensitySketch(QuantileGrid.fit(rows[:5000]), heap_size=1024, tail_size=8192)
    sketch.update(rows)
    return DensitySketch.from_bytes(sketch.to_bytes(request.param)).sample(ROWS, seed=1)


def test_integers_stay_integers(drawn):
    assert (drawn[:, [COUNT, EPOCH]] % 1 == 0).all()


@pytest.mark.parametrize("column", [FLAG, CONSTANT, RATE])
def test_a_column_of_few_values_gives_exactly_those(rows, drawn, column):
    assert set(drawn[:, column]) == set(rows[:, column])


def test_nulls_and_zeros_keep_their_share(rows, drawn):
    assert np.isnan(drawn).mean(axis=0) == pytest.approx(np.isnan(rows).mean(axis=0), abs=0.003)
    assert (drawn == 0).mean(axis=0) == pytest.approx((rows == 0).mean(axis=0), abs=0.003)


def test_nothing_falls_outside_the_range_seen(rows, drawn):
    assert not (drawn < np.fmin.reduce(rows)).any()
    assert not (drawn > np.fmax.reduce(rows)).any()


@pytest.mark.parametrize("column", [LATITUDE, EPOCH])
def test_large_offsets_keep_their_precision(rows, drawn, column):
    shares = np.linspace(0.05, 0.95, 19)
    expected = np.quantile(rows[:, column], shares)
    assert np.quantile(drawn[:, column], shares) == pytest.approx(expected, abs=0.03 * rows[:, column].std())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("max_bytes", [None, 2500])
@pytest.mark.parametrize("fitted", [1, 3000])
def test_the_ends_of_float64_give_finite_values_in_range(fitted, max_bytes):
    rows = np.random.default_rng(0).uniform(-1, 1, (3000, 4)) * [1.79e308, 1e-320, 1e200, 1]
    sketch = DensitySketch(QuantileGrid.fit(rows[:fitted]))
    sketch.update(rows)
    small = DensitySketch.from_bytes(sketch.to_bytes(max_bytes))
    for drawn in (small.sample(6000, seed=0), small.sample(100, seed=0, where={0: (0, None)})):
        assert ((drawn >= rows.min(axis=0)) & (drawn <= rows.max(axis=0))).all()
