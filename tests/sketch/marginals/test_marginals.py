import numpy as np
import pytest

from densketch import QuantileGrid
from densketch.sketch.marginals.totals import MarginalTotals
from tests.sketch.oracle import GRID_KINDS, make_grid, normal, sketch_of


@pytest.mark.parametrize("kind", GRID_KINDS)
def test_a_marginal_describes_its_column(kind):
    grid, X = make_grid(kind, 10, width=0.05), normal(30_000, 10)
    X[:, 8] = X[:, 8].round()
    if grid.accepts_missing:
        X[::10, 9] = np.nan
    sketch = sketch_of(grid, X)
    for column in (0, 8, 9):
        marginal, values = sketch.marginal(column), X[~np.isnan(X[:, column]), column]
        assert (marginal.minimum, marginal.maximum) == (values.min(), values.max())
        assert marginal.mean == pytest.approx(values.mean())
        assert (marginal.missing, marginal.integer) == (len(X) - len(values), column == 8)
        assert marginal.counts.sum() == pytest.approx(len(values))
        assert marginal.counts[marginal.upper <= 0.5].sum() == pytest.approx((values < 0.5).sum(), rel=0.05)


def test_counts_on_the_quantile_grid_are_exact_and_show_what_left_the_fitted_range():
    first = normal(5000, 1)
    first[:1000] = 0
    values = np.concatenate([first[:, 0], np.full(30, 50.0), np.full(12, -1e9)])
    marginal = sketch_of(QuantileGrid.fit(first), values).marginal(0)
    assert marginal.outside == 42
    assert marginal.counts[(marginal.lower == 0) & (marginal.upper == 0)].tolist() == [1000]
    assert np.array_equal(marginal.counts, np.diff(np.sort(values).searchsorted([*marginal.lower, np.inf])))


def test_a_large_offset_keeps_the_precision_of_the_mean():
    values = 1.7e12 + normal(200_000, 1)
    mean = sketch_of(QuantileGrid.fit(values[:5000]), values).marginal(0).mean
    assert mean - 1.7e12 == pytest.approx((values - 1.7e12).mean(), abs=2e-3)


@pytest.mark.parametrize("dim", [1, 5, 8, 19, 64])
def test_cross_products_are_those_of_numpy(dim):
    grid, X = make_grid("quantile", dim), normal(301, dim) + 3
    X[::7, 0] = np.nan
    totals = MarginalTotals(grid)
    totals.add_block(X)
    z = np.nan_to_num(X - grid.centres)
    assert totals.at_rest().products == pytest.approx(z.T @ z)
