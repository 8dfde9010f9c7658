import pickle

import numpy as np
import pytest

from densketch import DensitySketch
from tests.sketch.oracle import as_dict, exact_histogram
from tests.sketch.storage.golden_cases import COLUMNS, FOLDER, GRIDS, RECORDS, SIZES, rows


def golden(name, like=None):
    return DensitySketch.from_bytes((FOLDER / f"v1-{name}.sketch").read_bytes(), like)


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("count", RECORDS)
def test_a_golden_file_means_what_it_meant(grid, count):
    stored = golden(f"{grid}-{count}")
    X = rows(count, stored.grid.accepts_missing)
    assert (stored.n, stored.columns) == (count, COLUMNS)
    assert {name: getattr(stored, name) for name in SIZES} == SIZES

    # Today's bins, hashes and cells must be those that it was written with.
    today = stored.empty_like()
    today.update(X)
    assert np.array_equal(stored.counters(), today.counters())
    assert as_dict(*stored.weighted_bins()).keys() <= exact_histogram(stored.grid, X).keys()
    for column in range(3):
        then, now = stored.marginal(column), today.marginal(column)
        assert (then.missing, then.mean) == pytest.approx((now.missing, now.mean), nan_ok=True)
        assert not then.exact or np.array_equal(then.counts, now.counts)
    if count:
        assert (stored + today).sample(5, seed=0).shape == (5, 3)


@pytest.mark.parametrize("grid", GRIDS)
def test_a_bare_golden_file_opens_with_its_template(grid):
    bare = golden(f"{grid}-bare", like=golden(f"{grid}-0"))
    assert np.array_equal(bare.counters(), golden(f"{grid}-20000").counters())


def test_the_same_seed_still_gives_the_same_lsh_grid():
    assert golden("lsh-0").grid == GRIDS["lsh"]()


def test_a_pickled_sketch_opens():
    pickled = pickle.loads((FOLDER / "v1-quantile-20000.pickle").read_bytes())
    assert pickled.to_bytes() == golden("quantile-20000").to_bytes()
