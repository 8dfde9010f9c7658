"""Fitting an axis, and the cells derived from its knots."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from densketch import Column, DensitySketch, QuantileGrid
from densketch.errors import InputError
from densketch.sketch.grids.quantile.axis import ATOM, DENSE, POINT, GridAxis
from densketch.sketch.grids.quantile.fitting import fit_axis


def cells(axis, values):
    return np.searchsorted(axis.edges, values, "right")


def is_alone_in_its_cell(axis, value):
    return len(set(cells(axis, [np.nextafter(value, -np.inf), value, np.nextafter(value, np.inf)]))) == 3


def test_each_of_few_values_has_its_own_cell_and_run():
    values = np.arange(200) * 0.37
    axis = fit_axis(np.tile(values, 20))
    assert all(is_alone_in_its_cell(axis, value) for value in values)
    assert len(set(axis.run_of_cell[cells(axis, values)])) == 200


def test_a_frequent_value_among_many_has_its_own_run():
    values = np.random.default_rng(0).normal(size=10_000)
    values[:3000] = 0.25
    axis = fit_axis(values)
    assert len(set(axis.run_of_cell[cells(axis, [0.25 - 1e-12, 0.25, 0.25 + 1e-12])])) == 3


def test_a_fairly_frequent_value_has_a_cell_inside_a_run():
    values = np.random.default_rng(0).normal(size=10_000)
    values[:12] = 0.123456
    axis = fit_axis(values)
    assert is_alone_in_its_cell(axis, 0.123456)
    assert len(set(axis.run_of_cell[cells(axis, [0.123455, 0.123456, 0.123457])])) == 1


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.normal(1.7e12, 1e3, 10_000),
        lambda rng: rng.normal(0, 1e-30, 10_000),
        lambda rng: rng.lognormal(0, 2, 10_000),
        lambda rng: rng.normal(size=10_000) + 1e6 * rng.integers(0, 2, 10_000),
    ],
    ids=["offset", "tiny", "skewed", "two distant clusters"],
)
def test_no_cell_holds_much_of_a_continuous_column(draw):
    rng = np.random.default_rng(1)
    assert np.bincount(cells(fit_axis(draw(rng)), draw(rng))).max() < 250


@pytest.mark.parametrize("first", [np.linspace(0, 1, 1000), np.zeros(1000), np.full(1000, np.nan)])
def test_cells_go_on_beyond_the_fitted_range(first):
    later = np.outer([-1, 1], 3.0 ** np.arange(1, 19)).ravel()
    assert len(set(cells(fit_axis(first), later))) == len(later)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(st.floats(allow_infinity=False), min_size=1, max_size=80))
def test_any_floats_give_increasing_finite_edges(values):
    axis = fit_axis(np.array(values))
    assert np.isfinite(axis.edges).all()
    assert (axis.edges[1:] > axis.edges[:-1]).all()
    assert set(np.diff(axis.run_of_cell)) <= {0, 1}


@pytest.mark.parametrize(
    ("knots", "kinds"),
    [([], []), ([1, 1], [0, 0]), ([2, 1], [0, 0]), ([np.nan], [POINT]), ([0, 1], [DENSE, ATOM]), ([0], [9])],
)
def test_unsound_knots_are_refused(knots, kinds):
    with pytest.raises(InputError, match="knot"):
        GridAxis(knots, kinds)


def test_a_price_that_its_code_fixes_is_sampled_exactly_and_a_free_one_costs_no_more_runs():
    rng = np.random.default_rng(0)
    prices, skus = rng.lognormal(3, 1, 800).round(2), rng.integers(800, size=10_000)
    rows = np.column_stack([skus, prices[skus], rng.choice(prices, len(skus))])
    columns = [Column("sku", tuple(f"S-{code}" for code in range(800)), limit=10_000), "price", "free"]
    sketch = DensitySketch(QuantileGrid.fit(rows, columns))
    sketch.update(rows)
    sample = sketch.sample(2000, seed=0)
    assert np.array_equal(sample[:, 1], prices[sample[:, 0].astype(int)])
    assert sketch.grid.axes[2] == fit_axis(rows[:, 2], 3)
