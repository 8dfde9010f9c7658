"""A sketch of a file's rows that does not depend on the file's format."""

import zlib
from collections.abc import Iterable, Iterator

import numpy as np

from densketch.sketch import DensitySketch
from densketch_cli.files.records import Rows

_VALUES_A_BATCH = 500_000


def sketch_rows(template: DensitySketch, blocks: Iterable[Rows]) -> DensitySketch:
    sketch = None
    for rows in _even_batches(blocks, max(1, _VALUES_A_BATCH // template.dim)):
        if sketch is None:
            # Different files need independent tails to merge well, and the same file the same bytes.
            sketch = template.empty_like(tail_seed=zlib.crc32((np.nan_to_num(rows) + 0.0).tobytes()))
        sketch.update(rows)
    return template.empty_like() if sketch is None else sketch


def _even_batches(blocks: Iterable[Rows], size: int) -> Iterator[Rows]:
    """Readers cut blocks where their format lets them, and the heap can depend on where batches end."""
    waiting: list[Rows] = []
    for block in blocks:
        waiting.append(block)
        if sum(map(len, waiting)) >= size:
            rows = np.concatenate(waiting)
            whole = len(rows) - len(rows) % size
            yield from np.split(rows[:whole], whole // size)
            waiting = [rows[whole:]]
    if sum(map(len, waiting)):
        yield np.concatenate(waiting)
