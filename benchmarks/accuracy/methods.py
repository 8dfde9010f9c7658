"""The ways to keep one class's rows in a budget of bytes, and to draw from what was kept."""

from collections.abc import Callable
from functools import partial

import numpy as np
import zstandard

from benchmarks.accuracy.datasets import Rows
from densketch import AlignedGrid, DensitySketch, QuantileGrid

# (rows, budget in bytes, rows to draw, seed) -> drawn rows
Method = Callable[[Rows, int, int, int], np.ndarray]

FITTED_ROWS = 10_000
LITERAL_WIDTHS = (0.1, 0.3)  # in standard deviations; benchmarks.paper tries them


def packed_size(rows: np.ndarray) -> int:
    """Bytes when sorted by row, stored by column and packed with zstd."""
    ordered = rows[np.lexsort(rows.T[::-1])]
    return len(zstandard.compress(ordered.T.tobytes(), 19))


def packed_sample(rows: Rows, budget: int, count: int, seed: int) -> np.ndarray:
    shuffled = np.random.default_rng(seed).permutation(rows)
    return _repeat_evenly(shuffled[: most_that_fit(shuffled, budget)], count)


def literal_sketch(width: float, rows: Rows, budget: int, count: int, seed: int) -> np.ndarray:
    """The paper's sketch, charged only for its packed heap, as its authors' prototype is."""
    rng = np.random.default_rng(seed)
    spread = rows.std(axis=0, dtype=np.float64)
    widths = width * np.where(spread > 0, spread, 1)
    sketch = DensitySketch(AlignedGrid(widths), heap_size=65_536, tail_size=0, seed=seed)
    sketch.update(rows)
    bins, counts = sketch.heap()
    heap = np.column_stack([bins, counts])[np.lexsort([rng.random(len(counts)), -counts])]
    heap = heap[: most_that_fit(heap.astype(np.int32), budget)]
    drawn = rng.choice(heap[:, :-1], size=count, p=heap[:, -1] / heap[:, -1].sum())
    return (drawn + rng.random(drawn.shape)) * widths


def small_sketch(shards: int, rows: Rows, budget: int, count: int, seed: int) -> np.ndarray:
    """densketch with its defaults. The rows are dealt to `shards` sketches, which are then merged."""
    template = DensitySketch(QuantileGrid.fit(rows[:FITTED_ROWS]), seed=seed)
    parts = [template.empty_like(tail_seed=shard) for shard in range(shards)]
    for shard, part in enumerate(parts):
        part.update(rows[shard::shards])
    blob = DensitySketch.merged(parts).to_bytes(max_bytes=budget)
    if len(blob) > budget:
        raise RuntimeError(f"a sketch took {len(blob)} bytes of a budget of {budget}")
    return DensitySketch.from_bytes(blob).sample(count, seed=seed)


def _repeat_evenly(rows: Rows, count: int) -> np.ndarray:
    """Drawing with replacement would add noise, and make the rival look worse than it is."""
    return rows[np.arange(count) % len(rows)]


def most_that_fit(rows: np.ndarray, budget: int) -> int:
    """How many of the first rows pack into the budget, to within half a percent."""
    fits, too_many = 1, len(rows) + 1
    count = min(max(budget // rows[0].nbytes, 1), len(rows))
    tries = 0
    while too_many - fits > max(fits // 200, 1):
        size = packed_size(rows[:count])
        fits, too_many = (count, too_many) if size <= budget else (fits, count)
        count = min(
            max(round(count * budget / size * (1.003 if size <= budget else 0.997)), fits + 1), too_many - 1
        )
        tries += 1
        if tries > 20:  # size can be far from proportional to rows, and then the guesses only creep
            count = (fits + too_many) // 2
    return fits


METHODS: dict[str, Method] = {
    "densketch": partial(small_sketch, 1),
    "16 shards": partial(small_sketch, 16),
    "packed": packed_sample,
    **{f"literal {width}": partial(literal_sketch, width) for width in LITERAL_WIDTHS},
}
