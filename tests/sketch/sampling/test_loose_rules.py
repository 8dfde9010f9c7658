"""A rule whose offsets are wide must not cost a small sketch the marginals of its columns."""

import numpy as np

from densketch import DensitySketch, QuantileGrid


def test_a_small_sketch_keeps_an_order_and_a_column_that_saturates():
    rng = np.random.default_rng(0)
    low = rng.uniform(0, 230, 20_000).round()
    rows = np.column_stack([low, np.minimum(low + rng.integers(20, 70, len(low)), 255)])
    sketch = DensitySketch(QuantileGrid.fit(rows[:5000]))
    sketch.update(rows)
    assert len(sketch.rules) == 1
    drawn = DensitySketch.from_bytes(sketch.to_bytes(2000)).sample(20_000, seed=0)
    assert (drawn[:, 1] - drawn[:, 0]).min() >= 20
    below = [(values[:, 1, None] <= np.arange(255)).mean(axis=0) for values in (drawn, rows)]
    assert np.abs(below[0] - below[1]).max() < 0.003
