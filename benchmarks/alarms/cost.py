"""What a History costs in time and memory, beside one comparison and one sketch."""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np

from benchmarks.alarms.tables import table
from densketch import DensitySketch, QuantileGrid
from densketch.sketch.drift import History, Profile, compare

_WINDOWS, _RECORDS = 40, 1000


def cost_table() -> str:
    header = ["Columns", "CPU a window", "One `compare`", "Profile", "Sketch"]
    return table(header, map(_costs, (10, 784)))


def _costs(columns: int) -> list[str]:
    rng = np.random.default_rng(0)
    grid = QuantileGrid.fit(rng.normal(size=(_RECORDS, columns)))
    sketches = [DensitySketch(grid) for _ in range(_WINDOWS)]
    for sketch in sketches:
        sketch.update(rng.normal(size=(_RECORDS, columns)))

    def windows() -> History:
        history = History(600)
        for at, sketch in enumerate(sketches):
            history.add(sketch, at * 600)
        return history

    def seconds(work: Callable[[], object]) -> float:
        began = time.process_time()
        work()
        return time.process_time() - began

    windows().verdicts()  # Loads the kernels.
    compare(*sketches[:2])
    ours, theirs = seconds(lambda: windows().verdicts()) / _WINDOWS, seconds(lambda: compare(*sketches[:2]))
    tracemalloc.start()
    profile = Profile.of(sketches[0])
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert profile is not None
    times = [f"{each * 1e3:.0f} ms" for each in (ours, theirs)]
    return [str(columns), *times, *(f"{size / 1e3:,.0f} kB" for size in (held, sketches[0].nbytes))]
