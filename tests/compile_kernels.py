"""Fills numba's cache before the tests, or every worker and service would compile the same kernels."""

import numpy as np

from densketch.sketch import DensitySketch, QuantileGrid, warm_up
from densketch_consumer.decode import compile_kernels

if __name__ == "__main__":
    print("Compiling the kernels; the first time takes about a minute.", flush=True)
    warm_up(DensitySketch(QuantileGrid.fit(np.random.default_rng(0).normal(size=(1000, 2)))))
    compile_kernels()
