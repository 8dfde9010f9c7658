"""What is done with full sketches of 8 columns on the default grid: sampling, density, storing, merging."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.library_speed.ingest import default_sketch, feed, normal_rows
from benchmarks.library_speed.timing import Row, median_seconds
from densketch import DensitySketch, LshGrid, RegularGrid

_SAMPLE_ROWS = 1_000_000
_POINTS = 100_000


def query_rows(_data: Path | None) -> Iterator[Row]:
    X = normal_rows(8, 8_000_000)
    default = feed(default_sketch(X), X)
    for name, sketch in (
        ("default", default),
        ("regular", feed(DensitySketch(RegularGrid(8, 0.5)), X)),
        ("LSH", feed(DensitySketch(LshGrid(8, 0.5)), X)),
    ):
        (seconds,) = median_seconds(partial(sketch.sample, _SAMPLE_ROWS, seed=0))
        yield Row(f"sample, {name} grid", "M rows/s", _SAMPLE_ROWS / seconds / 1e6)
    (seconds,) = median_seconds(lambda: default.sample(_SAMPLE_ROWS, seed=0, where={0: (1, 2)}))
    yield Row("sample with `where`, default grid", "M rows/s", _SAMPLE_ROWS / seconds / 1e6)
    (seconds,) = median_seconds(lambda: default.copy().sample(1000, seed=0))
    yield Row("the first 1,000 rows after a change", "ms", seconds * 1e3)
    (seconds,) = median_seconds(lambda: default.copy().log_density(X[0]), rounds=3)
    yield Row("the first density after a change", "ms", seconds * 1e3)
    (seconds,) = median_seconds(lambda: default.log_density(X[:_POINTS]))
    yield Row("density, default grid", "M points/s", _POINTS / seconds / 1e6)


def storage_rows(_data: Path | None) -> Iterator[Row]:
    X = normal_rows(8, 8_000_000)
    template = default_sketch(X)
    for records in (10, 1_000_000):
        sketch = feed(template.empty_like(), X[:records])
        blob = sketch.to_bytes(bare=True)
        write, read = median_seconds(
            partial(sketch.to_bytes, bare=True), partial(DensitySketch.from_bytes, blob, template), rounds=21
        )
        sizes = f"{sketch.nbytes / 1e3:,.1f} kB in memory, {len(blob) / 1e3:,.1f} kB stored bare"
        yield Row(f"`to_bytes`, {records:,} records ({sizes})", "ms", write * 1e3)
        yield Row(f"`from_bytes`, {records:,} records", "ms", read * 1e3)


def merge_rows(_data: Path | None) -> Iterator[Row]:
    X = normal_rows(8, 8 * 700_000)
    template = default_sketch(X)
    # Each is shifted, so that no two share their bins: the worst case for a merge.
    shards = [feed(template.empty_like(), X[1000 * i :][:100_000] + i / 1000).copy() for i in range(600)]
    for count in (16, 64, 256):
        (seconds,) = median_seconds(partial(DensitySketch.merged, shards[:count]))
        yield Row(f"merge {count} full shards", "ms", seconds * 1e3)
    yield Row(
        "thin a full sketch to 4,096 bins", "ms", median_seconds(lambda: shards[0].thinned(4096))[0] * 1e3
    )
    windows = [shard.thinned(4096) for shard in shards]
    (seconds,) = median_seconds(lambda: DensitySketch.merged(windows))
    yield Row(f"merge 600 such windows ({sum(w.nbytes for w in windows) / 1e6:.0f} MB)", "ms", seconds * 1e3)
