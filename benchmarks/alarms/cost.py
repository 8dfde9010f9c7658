"""What a History costs in time and memory, beside one comparison and one sketch."""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np

from densketch import DensitySketch, QuantileGrid
from densketch.sketch.drift import History, Profile, compare

_WINDOWS, _RECORDS = 60, 1000


def cost_line(columns: int) -> str:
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

    alarms = sum(verdict.unusual for verdict in windows().verdicts().values())
    compare(*sketches[:2])
    ours, theirs = seconds(lambda: windows().verdicts()) / _WINDOWS, seconds(lambda: compare(*sketches[:2]))
    tracemalloc.start()
    profile = Profile.of(sketches[0])
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return (
        f"{columns} columns: {ours * 1e3:.0f} ms a window (compare: {theirs * 1e3:.0f} ms), a profile of "
        f"{profile.n} records {held / 1e3:.0f} kB (sketch: {sketches[0].nbytes / 1e3:.0f} kB), "
        f"{alarms} alarms"
    )
