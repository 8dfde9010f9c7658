"""Bytes with a right checksum and wrong contents are refused, or give a sketch that works."""

import numpy as np
import pytest

from densketch import DensitySketch, QuantileGrid, RegularGrid
from densketch.errors import FormatError
from densketch.sketch.storage.frame import Kind, seal, unseal
from densketch.v1.small_pb2 import SmallSketch


@pytest.fixture(scope="module", params=["quantile", "regular"])
def payload(request):
    rows = np.random.default_rng(0).lognormal(size=(2000, 3))
    rows[:, 1], rows[::7, 2] = np.round(rows[:, 1]), np.nan
    grid = QuantileGrid.fit(rows) if request.param == "quantile" else RegularGrid(3, 0.1)
    sketch = DensitySketch(grid, buckets=256, heap_size=64, tail_size=512)
    sketch.update(rows)
    kind, content = unseal(sketch.to_bytes(max_bytes=1200))
    assert kind is Kind.SMALL
    return content


@pytest.mark.filterwarnings("error")
def test_a_changed_byte_is_refused_or_harmless(payload):
    rng, refused = np.random.default_rng(0), 0
    for position in range(0, len(payload), 2):
        changed = bytearray(payload)
        changed[position] ^= rng.integers(1, 256)
        try:
            sketch = DensitySketch.from_bytes(seal(Kind.SMALL, bytes(changed)))
        except FormatError:
            refused += 1
        else:
            assert not np.isinf(sketch.sample(20, seed=0)).any()
    assert refused > len(payload) / 4


@pytest.mark.parametrize(
    ("part", "field", "value"),
    [
        ("bins", "count", 2**32 - 1),
        ("bins", "count", 0),
        ("bins", "unit", float("nan")),
        ("bins", "table", b""),
        ("totals", "coarseness", 2**31),
        (None, "n", 2**64 - 1),
        (None, "n", 1),
        (None, "weight", 0),
        (None, "weight", 1000),
        (None, "configuration", b"\xff"),
    ],
)
def test_an_impossible_field_is_refused(payload, part, field, value):
    message = SmallSketch.FromString(payload)
    setattr(getattr(message, part) if part else message, field, value)
    with pytest.raises(FormatError, match="malformed"):
        DensitySketch.from_bytes(seal(Kind.SMALL, message.SerializeToString()))
