"""Compiles or loads the kernels ahead of their first real use."""

import numpy as np

from densketch.sketch.density_sketch import DensitySketch
from densketch.sketch.grids.aligned import RegularGrid
from densketch.sketch.grids.quantile.quantile_grid import QuantileGrid
from densketch.sketch.state import SMALL_UPDATE


def warm_up(template: DensitySketch, queries: bool = True) -> None:
    """Prepare for sketches like `template`; with `queries` false, only for their first updates.

    Whatever is left out compiles when it is first used.
    """
    rows = np.random.default_rng(0).standard_normal((2048, template.dim))
    rows *= np.minimum(template.grid.limits / 16, 1.0)
    if not queries:
        DensitySketch(template.grid, heap_size=SMALL_UPDATE, tail_size=0).update(rows[:SMALL_UPDATE])
        return
    sketch = DensitySketch(template.grid, buckets=64, heap_size=8, tail_size=8)
    sketch.update(rows)
    sketch = DensitySketch.from_bytes((sketch + sketch.thinned(4)).to_bytes(bare=True), like=sketch)
    sketch.log_density(sketch.sample(8, seed=0))
    # Small sketches use the same kernels on any number of columns, and two columns are quick.
    narrow = np.random.default_rng(0).standard_normal((2048, min(template.dim, 2)))
    quantile = isinstance(template.grid, QuantileGrid)
    source = DensitySketch(QuantileGrid.fit(narrow) if quantile else RegularGrid(narrow.shape[1], 1e-3))
    source.update(narrow)
    DensitySketch.from_bytes(source.to_bytes(max_bytes=len(source.to_bytes()) // 2))
    source.sample(5000, seed=0)
    source.sample(8, seed=0, where={0: (None, None)})
