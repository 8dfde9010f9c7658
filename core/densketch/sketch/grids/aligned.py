"""The paper's regular and aligned histograms: bin(x)_i = floor(x_i / h_i)."""

import numpy as np
from numpy.typing import ArrayLike

from densketch.errors import InputError
from densketch.limits import MAX_COLUMNS
from densketch.sketch.grids.lattice import (
    MAX_INDEX,
    MISSING_INDEX,
    LatticeGrid,
    checked_width,
    checked_widths,
)
from densketch.sketch.inputs.arguments import whole_number
from densketch.sketch.kernels.arrays import Array, Floats, Integers
from densketch.sketch.kernels.compiled import hot_kernel
from densketch.sketch.kernels.simd import multiply_add

_TILE_VALUES = 256


class AlignedGrid(LatticeGrid):
    """Boxes with one width for each column. A missing value has the index -2**63."""

    def __init__(self, widths: ArrayLike) -> None:
        self.widths = checked_widths(widths)
        if self.widths.ndim != 1:
            raise InputError("widths must be a list with one number for each column")
        super().__init__(len(self.widths))
        self.widths.flags.writeable = False
        self.limits = self.widths * MAX_INDEX
        # Several rows side by side, so that the loop vectorises however few the columns are.
        self._tiled_widths = np.tile(self.widths, max(1, _TILE_VALUES // self.dim))
        self._tiled_inverses = 1 / self._tiled_widths

    def __repr__(self) -> str:
        return f"AlignedGrid({np.array2string(self.widths, separator=', ', threshold=12)})"

    def parameters(self) -> dict[str, Array]:
        return {"width": self.widths}

    def log_volumes(self, bins: Integers) -> Floats:
        return np.asarray(np.where(bins == MISSING_INDEX, 0.0, np.log(self.widths)).sum(axis=1))

    def points_at(self, bins: Integers, fractions: Floats) -> Floats:
        points = bins + fractions
        points *= self.widths
        points[bins == MISSING_INDEX] = np.nan
        return points

    def bounds(self, bins: Integers, columns: Integers) -> tuple[Floats, Floats]:
        indexes = np.where(bins[:, columns] == MISSING_INDEX, np.nan, bins[:, columns])
        return indexes * self.widths[columns], (indexes + 1) * self.widths[columns]

    def _indexes(self, block: Floats) -> Integers:
        bins = np.empty(block.shape, dtype=np.int64)
        _floor_quotients(block.reshape(-1), self._tiled_widths, self._tiled_inverses, bins.reshape(-1))
        return bins


class RegularGrid(AlignedGrid):
    """Cubes of one width (h)."""

    def __init__(self, dim: int, width: float) -> None:
        self.width = checked_width(width)
        super().__init__(np.full(whole_number("dim", dim, 1, MAX_COLUMNS), self.width))

    def __repr__(self) -> str:
        return f"RegularGrid(dim={self.dim}, width={self.width})"


@hot_kernel
def _floor_quotients(values: Floats, widths: Floats, inverses: Floats, bins: Integers) -> None:
    """`values` and `bins` are [rows * dim]; `widths` and `inverses` hold a whole number of rows."""
    for start in range(0, len(values), len(widths)):
        piece, indexes = values[start : start + len(widths)], bins[start : start + len(widths)]
        for i in range(len(piece)):
            x = piece[i]
            # Markstein's correction turns the product into the rounded quotient, with no division.
            rough = x * inverses[i]
            quotient = multiply_add(multiply_add(-rough, widths[i], x), inverses[i], rough)
            indexes[i] = np.int64(np.floor(quotient) if x == x else float(MISSING_INDEX))
