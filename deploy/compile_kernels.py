"""Fills numba's cache with the kernels of the default grid, for the image and before the tests."""

import numpy as np

from densketch.sketch import DensitySketch, QuantileGrid, warm_up
from densketch.sketch.drift import LEARNING_WINDOWS, History
from densketch_consumer.decode import compile_kernels


def main() -> None:
    print("Compiling the kernels; the first time takes about a minute.", flush=True)
    rows = np.random.default_rng(0).normal(size=(2000, 3)).round(2)
    sketch = DensitySketch(QuantileGrid.fit(rows))
    warm_up(sketch)
    sketch.update(rows.astype(np.float32))
    sketch.anomaly_score(rows[:8])
    sketch.sample(8, seed=0, novel=True)
    history = History(window=1)
    for start in range(LEARNING_WINDOWS):
        history.add(sketch, start)
    history.judge(sketch, LEARNING_WINDOWS)
    rows[:, 2] = rows[:, 0] + rows[:, 1]
    warm_up(DensitySketch(QuantileGrid.fit(rows)))
    compile_kernels()


if __name__ == "__main__":
    main()
