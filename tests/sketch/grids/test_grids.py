import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from densketch import AlignedGrid, LshGrid, QuantileGrid, RegularGrid
from densketch.errors import InputError
from tests.sketch.oracle import GRID_KINDS, make_grid, normal

FINITE = st.floats(allow_nan=False, allow_infinity=False)


@pytest.mark.parametrize("width", [0.1, 0.01, 0.3, 1 / 3, 1.0, 7.0, 1e-7, 12345.678])
def test_regular_bins_are_the_floor_of_the_quotient_also_at_edges(width):
    edges = np.arange(-20_000, 20_000) * width
    X = np.stack([edges, np.nextafter(edges + width / 8, 0), edges.round(2), normal(len(edges), 1)[:, 0]], 1)
    X = np.concatenate([X, np.nextafter(X[X.all(axis=1)], np.inf), np.nextafter(X[X.all(axis=1)], -np.inf)])
    assert np.array_equal(RegularGrid(4, width).bins(X), np.floor(X / width))


def test_aligned_bins_use_each_width():
    assert AlignedGrid([1, 10, 0.5]).bins([[-0.5, 25, 1.2]]).tolist() == [[-1, 2, 2]]


def test_large_offsets_have_bins_of_their_own():
    assert RegularGrid(1, 1).bins([[1.7e12], [1.7e12 + 1]]).tolist() == [[1700000000000], [1700000000001]]


@pytest.mark.parametrize("norm", [1, 2])
def test_lsh_bins_follow_the_formula(norm):
    grid, X = LshGrid(6, 0.7, norm=norm, seed=3), normal(2000, 6)
    assert np.array_equal(grid.bins(X), np.floor((X @ grid.matrix.T + grid.offsets) / 0.7))


def test_lsh_projections_are_gaussian_or_cauchy():
    assert np.quantile(np.abs(LshGrid(200, 1).matrix), 0.95) == pytest.approx(1.96, rel=0.05)
    assert np.quantile(np.abs(LshGrid(200, 1, norm=1).matrix), 0.95) == pytest.approx(12.7, rel=0.1)


def test_lsh_bins_on_edges_are_those_of_a_sum_from_left_to_right():
    grid = LshGrid(40, 0.25)
    corners = np.random.default_rng(0).integers(-50, 50, (300, 40))
    X = grid.points_at(corners, np.zeros(corners.shape))
    projections = np.zeros(X.shape)
    for column in range(40):
        projections += X[:, [column]] * grid.matrix[:, column]
    expected = np.floor((projections + grid.offsets) * 4)
    assert not np.array_equal(expected, corners)
    assert np.array_equal(grid.bins(X), expected)
    assert np.array_equal(np.concatenate([grid.bins(row) for row in X]), expected)


@pytest.mark.parametrize("kind", GRID_KINDS[1:])
def test_points_drawn_in_a_bin_fall_in_it_and_fill_its_volume(kind):
    grid, rng = make_grid(kind, 2), np.random.default_rng(0)
    bins = np.tile([[3, -2]], (200_000, 1))
    points = grid.points_in(bins, rng)
    assert np.array_equal(grid.bins(points), bins)
    low, high = points.min(axis=0), points.max(axis=0)
    share = (grid.bins(rng.uniform(low, high, bins.shape)) == bins).all(axis=1).mean()
    assert share * (high - low).prod() == pytest.approx(np.exp(grid.log_volumes(bins[:1])[0]), rel=0.05)


@given(arrays(np.float64, (40, 2), elements=FINITE), arrays(np.float64, (20, 2), elements=FINITE))
def test_the_quantile_lookup_agrees_with_binary_search_on_any_floats(first, later):
    assert_lookup_agrees(QuantileGrid.fit(first), np.concatenate([first, later]))


def test_the_quantile_lookup_agrees_with_binary_search_on_awkward_columns():
    rng, z = np.random.default_rng(0), normal(5000, 1)[:, 0]
    columns = [z, np.exp(8 * z), 1.7e12 + z * 1e3, z.round(), z * (z > 1), 0 * z, rng.standard_cauchy(5000)]
    columns += [np.where(z > 0, 1e9, 0) + z * 1e-3, z * 1e-300, np.where(z > 0, np.nan, z), z * np.nan]
    X = np.stack(columns, axis=1)
    grid = QuantileGrid.fit(X)
    edges = np.stack([np.resize(axis.cuts, 3000) for axis in grid.axes], axis=1)
    assert_lookup_agrees(grid, np.concatenate([X, -X, edges, np.nextafter(edges, -np.inf)]))


def test_the_quantile_lookup_agrees_with_binary_search_across_tiles_of_many_columns():
    assert_lookup_agrees(QuantileGrid.fit(normal(300, 37), rules=False), 3 * normal(7001, 37, seed=1))


def assert_lookup_agrees(grid, X):
    for axis, values, runs in zip(grid.axes, X.T, grid.bins(X).T, strict=True):
        found = axis.run_of_cell[np.searchsorted(axis.cuts, values, side="right")]
        assert np.array_equal(runs, np.where(np.isnan(values), axis.runs, found))


@pytest.mark.parametrize("kind", GRID_KINDS)
def test_equal_values_have_equal_bins_whatever_their_type_or_layout(kind):
    grid, X = make_grid(kind, 3, width=0.1), normal(5000, 3).round(1).astype(np.float32)
    wide = X.astype(np.float64)
    read_only = np.frombuffer(wide.tobytes()).reshape(X.shape)
    unaligned = np.frombuffer(b"\0" + wide.tobytes(), offset=1).reshape(X.shape)
    for same in (X, np.asfortranarray(wide), wide.astype(">f8"), read_only, unaligned, wide.tolist()):
        assert np.array_equal(grid.bins(same), grid.bins(wide))


@pytest.mark.parametrize(
    ("kind", "refused"),
    [("quantile", [0, 1, 0, 0]), ("regular", [0, 1, 0, 1]), ("lsh2", [0, 1, 1, 1])],
)
def test_a_grid_says_which_rows_it_refuses(kind, refused):
    grid, X = make_grid(kind, 2), np.array([[1, 2], [1, -np.inf], [np.nan, 0], [0, 1e300]])
    assert grid.refuses(X).tolist() == refused
    assert len(grid.bins(X[~grid.refuses(X)])) == refused.count(0)
    for row in X[grid.refuses(X)]:
        with pytest.raises(InputError, match="row 0, column"):
            grid.bins(row)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: RegularGrid(2, 0), "positive"),
        (lambda: RegularGrid(2, float("nan")), "positive"),
        (lambda: RegularGrid(0, 1), "at least 1"),
        (lambda: RegularGrid(2.5, 1), "whole number"),
        (lambda: RegularGrid(2, [1, 2]), "one number"),
        (lambda: AlignedGrid([1, -1]), "positive"),
        (lambda: AlignedGrid([]), "at least 1"),
        (lambda: LshGrid(2, 1, norm=3), "norm"),
        (lambda: LshGrid(10**6, 1), "at most 4096"),
        (lambda: QuantileGrid.fit(np.empty((0, 2))), "no rows"),
        (lambda: QuantileGrid.fit([[1, np.inf]]), "column 1 is infinite"),
        (lambda: QuantileGrid.fit([[1, 2]], columns=["a", "a"]), "two columns"),
        (lambda: QuantileGrid(np.zeros((5, 2))), "QuantileGrid.fit"),
    ],
)
def test_a_bad_grid_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
