"""The work that is timed on this version and on the release, through what both offer.

Run as a module, it is one side of that comparison: see `contender.py`.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.library_speed.ingest import RATE, Rows, default_sketch, feed, normal_rows, order_rows
from densketch import DensitySketch, RegularGrid


class Setting(NamedTuple):
    values: int  # rows x columns of a usual workload
    data: Path


class Work(NamedTuple):
    run: Callable[[], object]
    count: int  # of the records, rows or points in one run
    unit: str = RATE


def _ingest(X: Rows, batch: int | None = None) -> Work:
    template = default_sketch(X)
    return Work(lambda: feed(template.empty_like(), X, batch), len(X))


def _normal(dim: int, kind: str, setting: Setting) -> Work:
    # Wide rows are few, and need more values to get past the filling of the heap.
    values = setting.values * 3 // 2 if dim > 64 else setting.values
    return _ingest(normal_rows(dim, values).astype(kind, copy=False))


def _regular(setting: Setting) -> Work:
    X = normal_rows(8, setting.values)
    return Work(lambda: feed(DensitySketch(RegularGrid(8, 4.0)), X), len(X))


def _sampling(setting: Setting) -> Work:
    X = normal_rows(8, setting.values // 4)
    return Work(partial(feed(default_sketch(X), X).sample, len(X), seed=0), len(X), "M rows/s")


def _density(setting: Setting) -> Work:
    X = normal_rows(8, setting.values // 4)
    points = X[::10] + 0.1
    return Work(partial(feed(default_sketch(X), X).density, points), len(points), "M points/s")


def _merging(setting: Setting) -> Work:
    X = normal_rows(8, setting.values // 40)
    template = default_sketch(X)
    # Each is shifted, so that no two share their bins: the worst case for a merge.
    shards = [feed(template.empty_like(), X + shard / 20).copy() for shard in range(64)]
    return Work(partial(DensitySketch.merged, shards), len(shards), "sketches/s")


REAL = "ingest, the 38 columns of `kdd99` in their own order"
WORKLOADS: dict[str, Callable[[Setting], Work]] = {
    **{
        f"ingest, {dim} columns of {kind}": partial(_normal, dim, kind)
        for dim in (8, 384, 768)
        for kind in ("float64", "float32")
    },
    "ingest, 8 columns with a rule, which the release ignores": lambda s: _ingest(order_rows(s.values)),
    "the same, 10 records an update": lambda s: _ingest(order_rows(s.values // 40), 10),
    REAL: lambda s: _ingest(np.load(s.data / "kdd99.npz")["X"].astype(np.float64, order="C")),
    "ingest, 8 columns, on a regular grid whose heap holds every bin": _regular,
    "sampling, 8 columns": _sampling,
    "density, 8 columns": _density,
    "merging 64 full sketches": _merging,
}


def _serve(setting: Setting) -> None:
    """Answers each workload's name with its count, the seconds of one run, and its unit."""
    prepared: dict[str, Work] = {}
    for name in map(str.strip, sys.stdin):
        if name not in prepared:
            prepared.clear()
            prepared[name] = WORKLOADS[name](setting)
        start = time.perf_counter()
        prepared[name].run()
        print(prepared[name].count, time.perf_counter() - start, prepared[name].unit, flush=True)


if __name__ == "__main__":
    _serve(Setting(int(sys.argv[1]), Path(sys.argv[2])))
