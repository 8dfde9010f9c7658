"""The analysis of Desai, Coleman and Shrivastava, on a standard normal distribution in two dimensions.

Estimates are constant within a bin, and the true mass of a bin is known, so every integral is a sum.
"""

import math

import numpy as np
import pytest
from scipy import stats

from densketch import DensitySketch, RegularGrid

ROUGHNESS = 1 / (4 * math.pi)  # R(f), the integral of f squared
GRADIENT_ROUGHNESS = 1 / (4 * math.pi)


def sketch_of(rows, width, **sizes):
    sketch = DensitySketch(RegularGrid(2, width), tail_size=0, **sizes)
    sketch.update(rows)
    return sketch


def lattice(width):
    """The centre and the true mass of every bin within six standard deviations."""
    reach = math.ceil(6 / width)
    edges = np.arange(-reach, reach + 1) * width
    centres, masses = edges[:-1] + width / 2, np.diff(stats.norm.cdf(edges))
    return np.stack(np.meshgrid(centres, centres), axis=-1).reshape(-1, 2), np.outer(masses, masses).ravel()


def histogram(rows, width):
    """The centre and the count of every bin that holds a row."""
    bins, counts = np.unique(np.floor(rows / width), axis=0, return_counts=True)
    return (bins + 0.5) * width, counts


def integrated_errors(n, width, trials):
    """The integrated variance and the integrated squared bias of the sketch's density."""
    rng, (centres, masses) = np.random.default_rng(n), lattice(width)
    estimates = np.array([sketch_of(rng.normal(size=(n, 2)), width).density(centres) for _ in range(trials)])
    variance = estimates.var(axis=0, ddof=1).sum() * width**2
    squared_errors = (estimates**2).sum(axis=1) * width**2 - 2 * estimates @ masses + ROUGHNESS
    return variance, squared_errors.mean() - variance


@pytest.mark.parametrize("n", [300, 3000])
def test_theorem_2_gives_the_variance_once_its_sign_is_mended(n):
    width = 1.5
    variance, squared_bias = integrated_errors(n, width, trials=400)
    assert variance == pytest.approx(1 / (n * width**2) - ROUGHNESS / n, rel=0.1)
    assert variance < 0.85 * (1 / (n * width**2) + ROUGHNESS / n)
    assert 0 < squared_bias <= width**2 * 2 / 4 * GRADIENT_ROUGHNESS


def test_theorem_2_imse_falls_as_the_root_of_n_when_the_width_follows():
    sizes = np.array([500, 4000, 32_000, 256_000])
    widths = 3.5 * sizes**-0.25
    errors = np.array([sum(integrated_errors(n, width, 8)) for n, width in zip(sizes, widths, strict=True)])
    assert np.all(errors <= 1 / (sizes * widths**2) + widths**2 * 2 / 4 * GRADIENT_ROUGHNESS)
    assert np.polyfit(np.log(sizes), np.log(errors), 1)[0] == pytest.approx(-0.5, abs=0.04)


def count_errors(rows, width, repetitions, buckets, recovery):
    """[hash seeds, bins]: the count sketch's estimate less the true count."""
    centres, counts = histogram(rows, width)
    sizes = {"repetitions": repetitions, "buckets": buckets, "heap_size": 16}
    sketches = (sketch_of(rows, width, seed=seed, **sizes) for seed in range(150))
    return np.array([sketch.bin_counts(centres, recovery) - counts for sketch in sketches])


@pytest.mark.parametrize(("repetitions", "buckets"), [(1, 64), (4, 64), (1, 256), (5, 500)])
def test_theorem_3_the_count_sketch_adds_variance_in_one_over_kr(repetitions, buckets):
    """The records of a bin collide together, so it is their count squared that matters, not their count."""
    rows = np.random.default_rng(0).normal(size=(3000, 2))
    counts = histogram(rows, 0.3)[1]
    variance = (count_errors(rows, 0.3, repetitions, buckets, "mean") ** 2).mean()
    others_squared = (counts @ counts - counts**2).mean()
    assert variance == pytest.approx(others_squared / (repetitions * buckets), rel=0.06)
    assert variance > 10 * len(rows) / (repetitions * buckets)


def test_theorem_3_holds_as_printed_when_every_record_has_its_own_bin():
    rows, width = np.random.default_rng(0).normal(size=(500, 2)), 1e-4
    n, bins = len(rows), len(histogram(rows, width)[1])
    density_errors = count_errors(rows, width, 3, 100, "mean") / (n * width**2)
    added_imse = (density_errors**2).sum(axis=1).mean() * width**2
    assert added_imse == pytest.approx((bins - 1) / (3 * 100 * n * width**2), rel=0.03)


@pytest.mark.parametrize("recovery", ["mean", "median"])
def test_theorem_3_the_count_sketch_adds_no_bias(recovery):
    errors = count_errors(np.random.default_rng(0).normal(size=(3000, 2)), 0.3, 5, 64, recovery)
    by_bin = stats.ttest_1samp(errors, 0).statistic
    assert np.mean(by_bin**2) == pytest.approx(1, abs=0.25)
    assert stats.ttest_1samp(errors.mean(axis=1), 0).pvalue > 0.001


@pytest.mark.parametrize("heap_size", [10, 40, 120, 1000])
def test_lemma_1_sampling_from_the_heap_misses_twice_what_it_does_not_capture(heap_size):
    rows, width = np.random.default_rng(0).normal(size=(50_000, 2)), 0.4
    sketch = DensitySketch(RegularGrid(2, width), heap_size=heap_size)
    sketch.update(rows)
    centres, counts = histogram(rows, width)
    sampled, normalized = (sketch.density(centres, estimator) for estimator in ("heap", "normalized"))
    assert sketch.capture_ratio == pytest.approx(counts[sampled > 0].sum() / len(rows), abs=0.005)
    assert np.abs(normalized - sampled).sum() * width**2 == pytest.approx(
        2 * (1 - sketch.capture_ratio), abs=0.01
    )
