"""The paper's random partitions: bin(x)_i = floor((<x, w_i> + b_i) / h)."""

import math
from functools import cached_property
from typing import Self

import numpy as np

from densketch.errors import InputError
from densketch.sketch.grids.lattice import MAX_INDEX, LatticeGrid, checked_width
from densketch.sketch.inputs.arguments import MAX_SEED, whole_number
from densketch.sketch.kernels.arrays import Array, Floats, Integers
from densketch.sketch.kernels.compiled import hot_kernel


class LshGrid(LatticeGrid):
    """Parallelepipeds cut by `dim` random projections: Gaussian for `norm=2`, Cauchy for `norm=1`.

    A projection mixes all the columns, so a row with a missing value has no bin.
    """

    accepts_missing = False

    def __init__(self, dim: int, width: float, norm: int = 2, seed: int = 0) -> None:
        self._describe(dim, width, norm, seed)
        # RandomState's stream is frozen; rounding to float32 hides the last bits of the platform's log.
        rng = np.random.RandomState([self.seed % 2**32, self.seed >> 32])
        draw = rng.standard_normal if self.norm == 2 else rng.standard_cauchy
        matrix = draw((self.dim, self.dim)).astype(np.float32).astype(np.float64)
        self._project_by(matrix, rng.random_sample(self.dim) * self.width)

    @classmethod
    def stored(cls, width: float, norm: int, seed: int, matrix: Floats, offsets: Floats) -> Self:
        """The grid with this matrix and these offsets, whatever the seed would give today."""
        grid = cls.__new__(cls)
        grid._describe(len(offsets), width, norm, seed)
        if not (np.isfinite(matrix).all() and matrix.any(axis=1).all()):
            raise InputError("the LSH matrix is not finite, or has a row of zeros")
        if not ((offsets >= 0) & (offsets <= grid.width)).all():
            raise InputError("the LSH offsets are not between 0 and the width")
        grid._project_by(matrix, offsets)
        return grid

    def _describe(self, dim: int, width: float, norm: int, seed: int) -> None:
        super().__init__(dim)
        self.width = checked_width(width)
        self.norm = whole_number("norm", norm, 1, 2)
        self.seed = whole_number("seed", seed, 0, MAX_SEED)

    def _project_by(self, matrix: Floats, offsets: Floats) -> None:
        self.matrix, self.offsets = matrix, offsets
        matrix.flags.writeable = offsets.flags.writeable = False
        self._gains: Floats = np.abs(matrix).sum(axis=1)
        # A power of two, so that the limit does not depend on the order of a sum.
        largest_gain = 2.0 ** math.frexp(float(np.abs(matrix).max()) * self.dim)[1]
        self.limits = np.full(self.dim, MAX_INDEX * self.width / largest_gain)

    def __repr__(self) -> str:
        return f"LshGrid(dim={self.dim}, width={self.width}, norm={self.norm}, seed={self.seed})"

    def parameters(self) -> dict[str, Array]:
        return {
            "width": np.array([self.width]),
            "norm": np.array([self.norm]),
            "LSH matrix (seed)": self.matrix,
            "LSH offsets": self.offsets,
        }

    def log_volumes(self, bins: Integers) -> Floats:
        return np.full(len(bins), self._log_volume)

    def points_at(self, bins: Integers, fractions: Floats) -> Floats:
        projections = bins + fractions
        projections *= self.width
        projections -= self.offsets
        return projections @ self._inverse.T

    def bounds(self, bins: Integers, columns: Integers) -> tuple[Floats, Floats]:
        inverse = self._inverse[columns]
        centres = ((bins + 0.5) * self.width - self.offsets) @ inverse.T
        reach = np.abs(inverse).sum(axis=1) * self.width / 2
        return centres - reach, centres + reach

    @cached_property
    def _inverse(self) -> Floats:
        if not np.isfinite(self._log_volume):
            raise InputError("the LSH matrix is singular, so its bins are unbounded")
        return np.asarray(np.linalg.inv(self.matrix), dtype=np.float64)

    @cached_property
    def _log_volume(self) -> float:
        return self.dim * math.log(self.width) - float(np.linalg.slogdet(self.matrix).logabsdet)

    def _indexes(self, block: Floats) -> Integers:
        bins = np.empty(block.shape, dtype=np.int64)
        largest = max(float(block.max()), -float(block.min()))
        # Twice the most that two orders of summation can differ by, and the roundings that follow.
        doubts = (largest * self._gains / self.width + 1) * ((self.dim + 4) * 2.0**-51)
        projections = block @ self.matrix.T
        _floor_projections(block, projections, self.matrix, self.offsets, 1 / self.width, doubts, bins)
        return bins


@hot_kernel
def _floor_projections(
    block: Floats,
    projections: Floats,
    matrix: Floats,
    offsets: Floats,
    inverse_width: float,
    doubts: Floats,
    bins: Integers,
) -> None:
    """`block`, `projections` and `bins` are [rows, dim], `matrix` [dim, dim], and the others [dim]."""
    """BLAS sums in any order, so a projection near a bin's edge is summed again from left to right."""
    dim = len(offsets)
    for row in range(len(block)):
        doubtful = False
        for i in range(dim):
            position = (projections[row, i] + offsets[i]) * inverse_width
            bins[row, i] = np.int64(np.floor(position))
            doubtful |= abs(position - np.rint(position)) <= doubts[i]
        if not doubtful:
            continue
        for i in range(dim):
            position = (projections[row, i] + offsets[i]) * inverse_width
            if abs(position - np.rint(position)) <= doubts[i]:
                projection = 0.0
                for j in range(dim):
                    projection += block[row, j] * matrix[i, j]
                bins[row, i] = np.int64(np.floor((projection + offsets[i]) * inverse_width))
