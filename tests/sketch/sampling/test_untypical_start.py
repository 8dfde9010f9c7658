"""The grid is fitted once, so it must stay usable when the first records were unlike the rest."""

from pathlib import Path

import numpy as np
import pytest

from densketch import DensitySketch, QuantileGrid

SKIN = Path(__file__).parents[4] / "shared/data/Skin_NonSkin.txt"
FIRST = 1000


def drawn_from(rows, max_bytes=None, fitted=FIRST):
    sketch = DensitySketch(QuantileGrid.fit(rows[:fitted]))
    sketch.update(rows)
    return DensitySketch.from_bytes(sketch.to_bytes(max_bytes)).sample(40_000, seed=0)


@pytest.mark.parametrize("max_bytes", [None, 1500])
@pytest.mark.parametrize(
    ("first", "mean", "spread"),
    [
        (3.0, 50, 5),
        (0.0, 0, 1e-3),
        (np.nan, 50, 5),
        (np.nan, 40.7, 0.05),
        (np.arange(FIRST) % 5, 2, 1),
        (np.linspace(-2, 2, FIRST), 1000, 1),
    ],
    ids=["constant", "zero", "missing", "missing, then narrow", "integers", "far away"],
)
def test_a_column_that_changes_keeps_its_quantiles(first, mean, spread, max_bytes):
    rows = np.random.default_rng(0).normal([0, mean], [1, spread], (40_000, 2))
    rows[:FIRST, 1] = first
    shares = np.linspace(0.1, 0.9, 9)
    found = np.nanquantile(drawn_from(rows, max_bytes)[:, 1], shares)
    assert found == pytest.approx(np.nanquantile(rows[:, 1], shares), abs=0.35 * spread)


@pytest.mark.parametrize("max_bytes", [None, 1500])
@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_frequent_values_that_appear_later_are_drawn_exactly(precision, max_bytes):
    rows = np.random.default_rng(0).choice([0, 0.06, 0.35, 1, 77], (20_000, 2)).astype(precision)
    rows[:FIRST] = np.arange(FIRST)[:, None] % 2
    assert set(drawn_from(rows, max_bytes).ravel()) == set(rows.ravel().tolist())


def test_a_stream_sorted_by_class_keeps_its_covariance():
    rng = np.random.default_rng(0)
    narrow = rng.multivariate_normal([60, 90], [[25, 20], [20, 25]], 5000)
    broad = rng.multivariate_normal([140, 120], [[3000, -1500], [-1500, 3000]], 45_000)
    rows = np.column_stack([np.vstack([narrow, broad]), np.repeat([1, 2], [5000, 45_000])])
    assert np.cov(drawn_from(rows).T) == pytest.approx(np.cov(rows.T), rel=0.01)


@pytest.mark.skipif(not SKIN.exists(), reason="the UCI Skin Segmentation file is not beside the project")
@pytest.mark.parametrize("fitted", [1000, 10_000])
def test_skin_keeps_its_covariance(fitted):
    rows = np.loadtxt(SKIN)
    assert np.cov(drawn_from(rows, fitted=fitted).T) == pytest.approx(np.cov(rows.T), rel=0.01)
