"""What the golden files hold. `python -m tests.sketch.storage.golden_cases` writes the absent ones.

A golden file is never written again: every later release must open it.
"""

from pathlib import Path

import numpy as np

from densketch import AlignedGrid, Column, DensitySketch, LshGrid, QuantileGrid, RegularGrid

FOLDER = Path(__file__).with_name("golden")
COLUMNS = (Column("x"), Column("count"), Column("colour", ("red", "green")))
SIZES = {"repetitions": 3, "buckets": 128, "heap_size": 64, "tail_size": 128, "seed": 11}
RECORDS = (0, 10, 20_000)
GRIDS = {
    "quantile": lambda: QuantileGrid.fit(rows(2000, True), COLUMNS),
    "regular": lambda: RegularGrid(3, 0.5),
    "aligned": lambda: AlignedGrid([0.25, 3, 1]),
    "lsh": lambda: LshGrid(3, 2.0, seed=5),
}


def rows(count, with_missing):
    """Made by integer arithmetic, so that no generator's stream can change them."""
    i = np.arange(count, dtype=np.int64)
    x = (i * 7919 % 1009 + i * i % 613 - 800) / 64
    X = np.stack([x, i * i % 47 * (i % 5), i % 7 % 3], axis=1)
    X[(i % 11 == 3) & with_missing, 1] = np.nan
    return X


def write_absent_files():
    for name, make in GRIDS.items():
        for count in RECORDS:
            sketch = DensitySketch(make(), columns=COLUMNS, **SIZES)
            sketch.update(rows(count, sketch.grid.accepts_missing))
            _write(f"v1-{name}-{count}", sketch.to_bytes())
        _write(f"v1-{name}-bare", sketch.to_bytes(bare=True))


def _write(name, blob):
    if not (path := FOLDER / f"{name}.sketch").exists():
        path.write_bytes(blob)


if __name__ == "__main__":
    write_absent_files()
