"""How fast a sketch draws and shrinks, beside numpy resampling stored rows."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from densketch import DensitySketch, QuantileGrid

COLUMNS = 8
ROWS = 1_000_000
BUDGET = 64_000


def seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def main() -> None:
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(ROWS, COLUMNS)) @ rng.normal(size=(COLUMNS, COLUMNS))
    template = DensitySketch(QuantileGrid.fit(rows[:10_000]))
    shards = [template.empty_like(tail_seed=shard) for shard in range(4)]
    for shard, part in zip(shards, np.array_split(rows, 4), strict=True):
        shard.update(part)

    timings: dict[str, list[float]] = {}
    for _ in range(4):
        merged = DensitySketch.merged(shards)
        blob = DensitySketch.merged(shards).to_bytes(max_bytes=BUDGET)
        steps: dict[str, Callable[[], object]] = {
            "first 1,000 rows after a merge": partial(merged.sample, 1000),
            "first 100,000 rows, with calibration": partial(merged.sample, 100_000),
            "100,000 rows again": partial(merged.sample, 100_000),
            "1,000,000 rows": partial(merged.sample, ROWS),
            "1,000,000 rows with `where`": partial(merged.sample, ROWS, where={0: (5, None)}),
            "1,000,000 stored rows resampled by numpy": partial(rng.choice, rows, ROWS),
            f"`to_bytes(max_bytes={BUDGET})`": partial(merged.to_bytes, BUDGET),
            "`from_bytes` of that": partial(DensitySketch.from_bytes, blob),
        }
        for name, step in steps.items():
            timings.setdefault(name, []).append(seconds(step))
    print("| step | ms |\n| --- | ---: |")
    for name, taken in timings.items():
        print(f"| {name} | {1000 * np.median(taken[1:]):.0f} |")  # the first round loads the kernels


if __name__ == "__main__":
    main()
