"""Ingest, from an empty sketch with the default sizes, in batches as a consumer would feed them."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.library_speed import rivals
from benchmarks.library_speed.rivals import Rows, Run
from benchmarks.library_speed.timing import Row, median_seconds
from densketch import DensitySketch, LshGrid, QuantileGrid, RegularGrid

RATE = "M records/s"
_BATCH_VALUES = 160_000
_VALUES = 32_000_000
_PEER_RECORDS = 300_000
_PEER = "DataSketches count-min + frequent items"
_BARE = "bare numba loop"


def normal_rows(dim: int, values: int = _VALUES) -> Rows:
    return np.random.default_rng(dim).standard_normal((values // dim, dim))


def default_sketch(X: Rows) -> DensitySketch:
    return DensitySketch(QuantileGrid.fit(X[:10_000]))


def feed(sketch: DensitySketch, X: Rows, batch: int | None = None) -> DensitySketch:
    batch = batch or max(_BATCH_VALUES // X.shape[1], 4000)
    for start in range(0, len(X), batch):
        sketch.update(X[start : start + batch])
    return sketch


def headline_rows(_data: Path | None) -> Iterator[Row]:
    X = normal_rows(8)
    yield _beside_peer("default grid, 8 columns, every record a new bin", X)
    template, fed = default_sketch(X), X[:_PEER_RECORDS]
    ours, peer = median_seconds(
        lambda: [template.grid.keys(batch) for batch in np.array_split(X, 200)],
        rivals.count_min_and_frequent_items(template, fed),
    )
    yield Row(
        "of which only binning and cell counts", RATE, len(X) / ours / 1e6, _PEER, len(fed) / peer / 1e6
    )
    rng = np.random.default_rng(0)
    clustered = np.round(X * 0.25 + rng.integers(0, 9, (20, 8))[rng.integers(0, 20, len(X))])
    yield _beside_peer("default grid, 8 columns, clustered", clustered)
    for width, kind in ((4.0, "all in the heap"), (1.5, "mixed"), (0.05, "every record a new bin")):
        yield _beside_bare_loop(f"regular grid, 8 columns, width {width:g}: {kind}", X, width)


def column_rows(_data: Path | None) -> Iterator[Row]:
    for dim in (2, 32, 128, 784):
        X = normal_rows(dim)
        yield _beside_peer(f"default grid, {dim} columns", X)
        yield _beside_bare_loop(f"regular grid, {dim} columns, width 0.05", X, 0.05)
    for dim in (2, 8, 32, 128, 784):
        X = normal_rows(dim, _VALUES // 2)
        yield _alone(f"LSH grid, {dim} columns, width 0.05", DensitySketch(LshGrid(dim, 0.05)), X)


def real_rows(data: Path | None) -> Iterator[Row]:
    for name in ("skin", "kdd99"):
        if data is not None:
            X = np.load(data / f"{name}.npz")["X"].astype(np.float64)
            yield _beside_peer(f"default grid, {name} ({X.shape[1]} columns), shuffled", _shuffled(X))


def batch_rows(_data: Path | None) -> Iterator[Row]:
    X = normal_rows(8)
    template = default_sketch(X)
    yield _alone("default grid, 8 columns, float32", template, X.astype(np.float32))
    (seconds,) = median_seconds(lambda: feed(template.empty_like(), X[:200_000], 10))
    yield Row("default grid, 8 columns, 10 records an update", RATE, 0.2 / seconds)
    old = template.empty_like()
    for _ in range(25):  # Every pass shifts the records into other bins.
        feed(old, np.add(X, 0.02, out=X))
    late, early = median_seconds(lambda: feed(old, X), _fresh(template, X))
    rate = len(X) / 1e6
    yield Row("default grid, 8 columns, after 100M records", RATE, rate / late, "from empty", rate / early)


def reference_rows(_data: Path | None) -> Iterator[Row]:
    """These do other jobs: they keep raw rows, a kernel coreset, and anomaly scores."""
    X = normal_rows(8)
    template = default_sketch(X)
    for name, records, run in (
        ("DataSketches VarOpt", 1_000_000, rivals.var_opt(template, X[:1_000_000])),
        ("DataSketches density sketch, k = 16", 5000, rivals.kernel_density_sketch(X[:5000])),
        ("river HalfSpaceTrees", 10_000, rivals.half_space_trees(X[:10_000])),
    ):
        yield _compared("default grid, 8 columns (for reference)", template, X, name, run, records)


def _beside_peer(work: str, X: Rows) -> Row:
    template, fed = default_sketch(X), X[:_PEER_RECORDS]
    return _compared(work, template, X, _PEER, rivals.count_min_and_frequent_items(template, fed), len(fed))


def _beside_bare_loop(work: str, X: Rows, width: float) -> Row:
    template = DensitySketch(RegularGrid(X.shape[1], width))
    return _compared(work, template, X, _BARE, rivals.bare_loop(template, X, width), len(X))


def _compared(work: str, template: DensitySketch, X: Rows, name: str, rival: Run, records: int) -> Row:
    ours, theirs = median_seconds(_fresh(template, X), rival)
    return Row(work, RATE, len(X) / ours / 1e6, name, records / theirs / 1e6)


def _alone(work: str, template: DensitySketch, X: Rows) -> Row:
    return Row(work, RATE, len(X) / median_seconds(_fresh(template, X))[0] / 1e6)


def _fresh(template: DensitySketch, X: Rows) -> Run:
    return lambda: feed(template.empty_like(), X)


def _shuffled(X: Rows) -> Rows:
    return X[np.random.default_rng(0).permutation(len(X))]
