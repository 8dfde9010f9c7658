from pathlib import Path

import numpy as np
import pytest

from densketch import DensitySketch, QuantileGrid
from densketch.errors import FormatError, InputError, MismatchError
from densketch.stream.periods import compact_bytes

ROWS = np.random.default_rng(0).normal(size=(2000, 4))


@pytest.fixture(scope="module")
def sketch():
    made = DensitySketch(QuantileGrid.fit(ROWS), columns=[letter * 40 for letter in "abcd"])
    made.update(ROWS)
    return made


def test_a_compact_period_spends_nothing_on_its_grid(sketch):
    assert 1300 < len(compact_bytes(sketch, 1500)) <= 1530
    least = compact_bytes(sketch, 0)
    with pytest.raises(InputError, match="too small"):
        sketch.to_bytes(len(least))
    opened = DensitySketch.from_bytes(least, like=sketch)
    assert opened.n == 2000
    assert np.abs(np.median(opened.sample(5000, seed=0), axis=0) - np.median(ROWS, axis=0)).max() < 0.15


def test_it_opens_only_beside_its_own_configuration(sketch):
    blob = compact_bytes(sketch, 1500)
    with pytest.raises(FormatError, match="is bare"):
        DensitySketch.from_bytes(blob)
    with pytest.raises(MismatchError, match="another configuration"):
        DensitySketch.from_bytes(blob, like=DensitySketch(QuantileGrid.fit(ROWS + 1)))


def test_a_period_that_was_stored_earlier_still_opens():
    folder = Path(__file__).parent / "golden"
    like = DensitySketch.from_bytes((folder / "template.sketch").read_bytes())
    opened = DensitySketch.from_bytes((folder / "bare-v2.sketch").read_bytes(), like=like)
    assert opened.n == 2000
    assert np.abs(opened.sample(5000, seed=0).std(axis=0) - 1).max() < 0.1
