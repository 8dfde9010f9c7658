"""Small sketches of the first release. They are never written again: every later one must open them."""

from pathlib import Path

import numpy as np
import pytest

from densketch import DensitySketch
from tests.sketch.storage.golden_cases import COLUMNS, rows

FOLDER = Path(__file__).with_name("golden")
RECORDS = rows(20_000, with_missing=True)


def golden(name):
    return DensitySketch.from_bytes((FOLDER / f"v1-{name}.sketch").read_bytes())


@pytest.mark.parametrize("name", ["quantile-900", "quantile-4000", "regular-700"])
def test_it_has_the_records_marginals_and_merges_with_a_sketch_of_today(name):
    small = golden(name)
    assert (small.n, small.columns, small.has_counters) == (len(RECORDS), COLUMNS, False)
    for position, values in enumerate(RECORDS.T):
        marginal = small.marginal(position)
        assert marginal.missing == np.isnan(values).sum()
        assert (marginal.minimum, marginal.maximum) == (np.nanmin(values), np.nanmax(values))
        assert marginal.mean == pytest.approx(np.nanmean(values), abs=0.02 * np.nanstd(values))
    today = small.empty_like()
    today.update(RECORDS)
    assert (small + today).n == 2 * len(RECORDS)


def test_its_bins_are_bins_of_the_records():
    small = golden("regular-700")
    kept = set(map(tuple, small.weighted_bins()[0]))
    assert len(kept) > 100
    assert kept <= set(map(tuple, small.grid.bins(RECORDS)))


@pytest.mark.parametrize("name", ["quantile-900", "quantile-4000"])
def test_it_opens_to_the_bins_that_its_release_read_from_it(name):
    released = np.load(FOLDER / f"v1-{name}-bins.npz")
    bins, weights = golden(name).weighted_bins()
    assert np.array_equal(bins, released["bins"])
    assert weights == pytest.approx(released["weights"])
