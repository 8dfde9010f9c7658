import numpy as np
import pytest

from densketch import DensitySketch, LshGrid, QuantileGrid, RegularGrid
from densketch.errors import InputError
from densketch.sketch import ESTIMATORS
from tests.sketch.oracle import GRID_KINDS, exact_histogram, make_grid, normal, shards_of, sketch_of


def fitted(X, **sizes):
    return sketch_of(QuantileGrid.fit(X[:10_000]), X, **sizes)


@pytest.mark.parametrize("kind", GRID_KINDS[1:])
def test_with_room_for_every_bin_density_is_the_exact_histogram(kind):
    grid, X, points = make_grid(kind, 2), normal(5000, 2), normal(500, 2, seed=1) * 2
    exact, bins = exact_histogram(grid, X), grid.bins(points)
    expected = np.array([exact[tuple(key)] for key in bins.tolist()]) / 5000 / np.exp(grid.log_volumes(bins))
    for estimator in ESTIMATORS:
        assert sketch_of(grid, X, buckets=2**17).density(points, estimator) == pytest.approx(expected)


@pytest.mark.parametrize("recovery", ["median", "mean"])
def test_the_count_estimator_is_the_count_sketchs_estimate_over_the_volume(recovery):
    grid, X = RegularGrid(2, 0.25), normal(100_000, 2)
    sketch, points = sketch_of(grid, X, heap_size=10), X[np.abs(X).max(axis=1) < 1][:200]
    exact = exact_histogram(grid, X)
    counts = sketch.bin_counts(points, recovery)
    assert np.median(np.abs(counts / [exact[tuple(key)] for key in grid.bins(points).tolist()] - 1)) < 0.02
    density = sketch.density(points, recovery=recovery)
    assert density == pytest.approx(counts / 100_000 / 0.25**2)
    assert sketch.density(points, "normalized", recovery) == pytest.approx(density, rel=0.02)
    assert sketch.density([[40, 0], [np.nan, 0]]).tolist() == [0, 0]


def test_the_heap_estimator_is_a_density_on_the_heaps_bins():
    sketch = sketch_of(RegularGrid(2, 0.5), normal(20_000, 2), heap_size=12)
    centres = np.mgrid[-10:10, -10:10].reshape(2, -1).T * 0.5 + 0.25
    density = sketch.density(centres, "heap")
    assert np.count_nonzero(density) == 12
    assert density.sum() * 0.25 == pytest.approx(1)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_density_on_the_default_grid_integrates_to_one(estimator):
    sketch = fitted(normal(100_000, 2) @ [[1, 0.8], [0, 0.6]])
    points = np.random.default_rng(0).uniform(-5, 5, (200_000, 2))
    assert sketch.density(points, estimator).mean() * 100 == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("records", [10_000, 300_000])
def test_density_follows_the_truth_when_every_bin_is_light(records):
    covariance = 0.7 ** np.abs(np.subtract.outer(np.arange(8), np.arange(8)))
    z = normal(records + 2000, 8)
    X = z @ np.linalg.cholesky(covariance).T
    truth = -((z**2).sum(axis=1) + np.linalg.slogdet(2 * np.pi * covariance).logabsdet) / 2
    sketch = fitted(X[:records])
    for points in (slice(2000), slice(records, None)):  # seen, and not
        errors = sketch.log_density(X[points]) - truth[points]
        assert np.median(np.abs(errors)) < 0.7
        assert errors.max() < 6
    usual, flipped = X[records:], X[records:] * [1, -1, 1, -1, 1, -1, 1, -1]
    assert np.mean(sketch.log_density(usual) > sketch.log_density(flipped)) > 0.9


def test_density_sees_clusters_that_correlation_cannot():
    rng = np.random.default_rng(0)
    signs = rng.choice([-3, 3], (60_000, 6))
    signs[:, 2] = signs[:, 0] * signs[:, 1] / 3
    X = signs + normal(60_000, 6)
    sketch, points = fitted(X[1000:]), X[:1000]
    gaps = sketch.log_density(points) - sketch.log_density(points * [1, 1, -1, 1, 1, 1])
    assert np.median(gaps) > 2


def test_with_few_enough_bins_sharding_does_not_change_density():
    X = normal(30_000, 3)
    for grid in (QuantileGrid.fit(X[:5000]), RegularGrid(3, 0.1)):
        whole, merged = sketch_of(grid, X), DensitySketch.merged(shards_of(grid, X, 4))
        assert whole.capture_ratio < 1
        assert np.array_equal(whole.density(X[:500] * 1.1), merged.density(X[:500] * 1.1))


def test_a_void_that_the_marginals_make_plausible_has_almost_no_density():
    centres = np.array([[0, 0], [10, 0], [0, 10]])
    sketch = fitted(normal(90_000, 2) + np.tile(centres, (30_000, 1)))
    assert sketch.density([10, 10]) < sketch.density(centres).min() / 25  # A third, were they independent.


def test_discrete_and_missing_values_have_probabilities():
    rows = np.repeat([[0, 7.5], [1, 7.5], [1, np.nan]], [5000, 3000, 2000], axis=0)
    density = fitted(rows).density([[0, 7.5], [1, 7.5], [1, np.nan], [0, np.nan], [5, 7.5]])
    assert density == pytest.approx([0.5, 0.3, 0.2, 0, 0], abs=1e-3)


def test_a_column_of_many_whole_numbers_has_a_probability_for_each():
    values = np.random.default_rng(0).integers(0, 3000, (200_000, 1))
    assert fitted(values).density(np.arange(3000)).sum() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("kind", ["quantile", "regular", "lsh"])
def test_log_density_is_finite_for_seen_points_at_784_columns(kind):
    X = (normal(700, 784) * 60).round().clip(0, 255)
    X[:, :100] = 0
    grids = {"quantile": QuantileGrid.fit, "regular": lambda _: RegularGrid(784, 0.01)}
    grid = grids.get(kind, lambda _: LshGrid(784, 0.01))(X)
    sketch = sketch_of(grid, X, buckets=64, heap_size=50, tail_size=200)
    assert np.isfinite(sketch.log_density(X)).all()


def test_a_small_sketch_gives_density_from_its_bins():
    X, points = normal(100_000, 2), normal(300, 2, seed=1) / 2
    truth = np.exp(-(points**2).sum(axis=1) / 2) / (2 * np.pi)
    for sketch, budget in ((fitted(X), 4000), (sketch_of(RegularGrid(2, 0.1), X), 3000)):
        small = DensitySketch.from_bytes(sketch.to_bytes(budget))
        assert not small.has_counters
        assert np.median(np.abs(small.density(points) / truth - 1)) < 0.2


def test_extreme_values_give_no_nan():
    X = np.concatenate([normal(3000, 2), [[1.7e308, -1.7e308], [5e-324, np.nan]] * 3])
    for sketch in (fitted(X), sketch_of(QuantileGrid.fit(X[:100]), X, heap_size=4)):
        for estimator in ESTIMATORS:
            assert (DensitySketch.from_bytes(sketch.to_bytes()).log_density(X, estimator) < np.inf).all()


def test_unknown_options_are_refused():
    sketch = sketch_of(RegularGrid(1, 1), [1])
    for options in ({"estimator": "kde"}, {"recovery": "mode"}):
        with pytest.raises(InputError, match=next(iter(options))):
            sketch.density([1], **options)
