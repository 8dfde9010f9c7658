"""What the paper's grids share: bins of one shape and volume, numbered by rounding down."""

from abc import abstractmethod

import numpy as np

from densketch.errors import InputError
from densketch.sketch.grids.grid import Grid
from densketch.sketch.inputs.rows import plain
from densketch.sketch.kernels.arrays import Array, Floats, Integers, Words
from densketch.sketch.kernels.compiled import hot_kernel
from densketch.sketch.kernels.simd import LANES, add, if_nan, load, repeated, store

MISSING_INDEX = -(2**63)
# Beyond this, float64 cannot tell one bin from the next.
MAX_INDEX = 2**53
_WIDTHS = (1e-100, 1e100)


class LatticeGrid(Grid):
    """Each column has two cells: present and missing."""

    index_type = np.dtype("<i8")

    def __init__(self, dim: int) -> None:
        super().__init__(dim)
        self.cell_starts = np.arange(0, 2 * self.dim + 1, 2)
        self.cell_origin = np.zeros(2 * self.dim)

    def encode(self, block: Array, counts: Integers, sums: Floats) -> Words:
        block = plain(block.astype(np.float64, copy=False))
        _add_to_cells(block, counts, sums, np.zeros((2, LANES)))
        return self._indexes(block).view(np.uint64)

    def holds(self, bins: Array) -> bool:
        present = bins[bins != MISSING_INDEX] if self.accepts_missing else bins
        return bool(present.min(initial=0) >= -2 * MAX_INDEX and present.max(initial=0) <= 2 * MAX_INDEX)

    @abstractmethod
    def log_volumes(self, bins: Integers) -> Floats:
        """The logarithm of each bin's volume, over the columns that are not missing."""

    @abstractmethod
    def points_at(self, bins: Integers, fractions: Floats) -> Floats:
        """The point of each bin that lies these fractions of the way along its edges."""

    @abstractmethod
    def bounds(self, bins: Integers, columns: Integers) -> tuple[Floats, Floats]:
        """The least and greatest value of each bin in these columns; NaN where it is missing."""

    @abstractmethod
    def _indexes(self, block: Floats) -> Integers: ...

    def points_in(self, bins: Integers, rng: np.random.Generator) -> Floats:
        """A uniform draw from each bin."""
        return self.points_at(bins, rng.random(bins.shape))


def checked_widths(widths: object) -> Floats:
    try:
        values = np.array(widths, dtype=np.float64)
    except (ValueError, TypeError, OverflowError):
        raise InputError(f"a width must be a number, not {widths!r}") from None
    wrong = values[~((values >= _WIDTHS[0]) & (values <= _WIDTHS[1]))]
    if wrong.size:
        raise InputError(f"a width must be positive, from {_WIDTHS[0]:g} to {_WIDTHS[1]:g}, not {wrong[0]:g}")
    return values


def checked_width(width: object) -> float:
    values = checked_widths(width)
    if values.ndim:
        raise InputError("width must be one number; AlignedGrid takes one for each column")
    return float(values)


@hot_kernel
def _add_to_cells(block: Floats, counts: Integers, sums: Floats, scratch: Floats) -> None:
    """Adds `block` [rows, dim] to `counts` and `sums` [2 * dim]. `scratch` is [2, LANES]."""
    zero, one = repeated(0.0), repeated(1.0)
    for first in range(0, block.shape[1], LANES):
        columns = min(LANES, block.shape[1] - first)
        for lane in range(columns):
            scratch[0, lane] = sums[2 * (first + lane)]
        totals, missing = load(scratch, 0, 0), zero
        for row in range(len(block)):
            x = load(block, row, first)
            totals, missing = add(totals, if_nan(x, zero, x)), add(missing, if_nan(x, one, zero))
        store(scratch, 0, 0, totals)
        store(scratch, 1, 0, missing)
        for lane in range(columns):
            cell = 2 * (first + lane)
            sums[cell] = scratch[0, lane]
            counts[cell] += len(block) - int(scratch[1, lane])
            counts[cell + 1] += int(scratch[1, lane])
