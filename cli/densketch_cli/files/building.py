"""A sketch of a file's rows that does not depend on the file's format."""

import itertools
import zlib
from collections.abc import Iterable

import numpy as np

from densketch.sketch import DensitySketch
from densketch_cli.files.records import Rows

_SEEDING_VALUES = 500_000


def sketch_rows(template: DensitySketch, blocks: Iterable[Rows]) -> DensitySketch:
    blocks, wanted = iter(blocks), max(1, _SEEDING_VALUES // template.dim)
    first: list[Rows] = []
    seed = 0
    # Different files need independent tails to merge well, and the same file the same bytes.
    while wanted > 0 and (rows := next(blocks, None)) is not None:
        first.append(rows)
        seed = zlib.crc32((np.nan_to_num(rows[:wanted]) + 0.0).tobytes(), seed)
        wanted -= len(rows)
    sketch = template.empty_like(tail_seed=seed)
    for rows in itertools.chain(first, blocks):
        sketch.update(rows)
    if template.shape and template.columns:
        sketch.add_names(template.columns)
    return sketch
