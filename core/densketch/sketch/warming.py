"""Compiles or loads the kernels ahead of their first real use."""

import numpy as np

from densketch.sketch.density_sketch import DensitySketch


def warm_up(template: DensitySketch, queries: bool = True) -> None:
    """Prepare for sketches like `template`; with `queries` false, only to update, merge and store them."""
    rows = np.random.default_rng(0).standard_normal((2048, template.dim))
    rows *= np.minimum(template.grid.limits / 16, 1.0)
    sketch = DensitySketch(template.grid, buckets=64, heap_size=8, tail_size=8)
    sketch.update(rows)
    sketch = DensitySketch.from_bytes((sketch + sketch.thinned(4)).to_bytes(bare=True), like=sketch)
    if queries:
        sketch.log_density(sketch.sample(8, seed=0))
        sketch.sample(8, seed=0, where={0: (None, None)})
