"""What every grid does: turn rows into bins, and bins into the keys that a sketch stores."""

import hashlib
from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np

from densketch.errors import InputError
from densketch.limits import MAX_COLUMNS
from densketch.sketch.grids.ranges import scan
from densketch.sketch.inputs.arguments import whole_number
from densketch.sketch.inputs.columns import Column, column_label
from densketch.sketch.inputs.rows import as_rows, blocks_of
from densketch.sketch.kernels.arrays import Array, Flags, Floats, Integers, Words


class Grid(ABC):
    """An immutable partition of space into bins. Users need `dim`, `bins`, `refuses` and `accepts_missing`.

    A key is a bin's indexes as `index_type`, padded with zeros to whole 64-bit words. Each column also has
    cells, over which a sketch keeps exact marginals. They are numbered through all the columns, and
    the last cell of each column is for missing values.
    """

    accepts_missing: ClassVar[bool] = True
    least_block_rows = 256
    index_type: ClassVar[np.dtype[np.integer]]

    limits: Floats  # per column, the largest magnitude that has a bin
    cell_starts: Integers  # [dim + 1]
    columns: tuple[Column, ...] | None = None  # those it was fitted on; sketches take them by default
    centres: Floats | None = None  # where cross products are taken about; None when none are kept

    def __init__(self, dim: int) -> None:
        self.dim = whole_number("the number of columns", dim, 1, MAX_COLUMNS)
        self.words = -(-self.dim * self.index_type.itemsize // 8)

    @property
    def counted(self) -> "Grid":
        """The grid that a sketch counts on: this one, with a hidden column for each rule that it has."""
        return self

    def widened(self, rows: Array) -> Array:
        """The rows with their values in those hidden columns."""
        return rows

    def bins(self, X: object) -> Integers:
        """The bin of each row: integers, [rows, dim]."""
        rows = as_rows(X, self.dim, self.columns)
        self.checked_ranges(rows, self.columns)
        return self.unpack(self.keys(rows)).astype(np.int64)

    def refuses(self, X: object) -> Flags:
        """Which rows have no bin: infinite, too large for the width, or missing where that has no place."""
        return np.asarray(self._refused_values(as_rows(X, self.dim, self.columns)).any(axis=1))

    def checked_ranges(self, rows: Array, columns: tuple[Column, ...] | None) -> Floats:
        """The ranges of the rows, or an InputError about the first value that has no bin."""
        ranges, within_limits = scan(
            blocks_of(rows, self.least_block_rows), self.limits, self.accepts_missing
        )
        if within_limits:
            return ranges
        row, column = divmod(int(self._refused_values(rows).argmax()), self.dim)
        value, place = float(rows[row, column]), f"row {row}, {column_label(column, columns)}"
        if np.isnan(value):
            raise InputError(f"{place} is missing, and {type(self).__name__} has no bin for missing values")
        if np.isinf(value):
            raise InputError(f"{place} is infinite; use NaN for a missing value")
        raise InputError(f"{place} is {value:g}; this grid's bins end at ±{self.limits[column]:g}")

    def keys(self, rows: Array) -> Words:
        """The keys of checked rows."""
        counts, sums = np.zeros(self.cell_starts[-1], dtype=np.int64), np.zeros(self.cell_starts[-1])
        pieces = [self.encode(block, counts, sums) for block in blocks_of(rows, self.least_block_rows)]
        return np.concatenate(pieces) if pieces else np.empty((0, self.words), dtype=np.uint64)

    def pack(self, bins: Array) -> Words:
        keys = np.zeros((len(bins), self.words), dtype="<u8")
        self.unpack(keys)[:] = bins
        return keys

    def unpack(self, keys: Words) -> Array:
        """A view of the keys as bins."""
        return keys.view(self.index_type)[:, : self.dim]

    @cached_property
    def fingerprint(self) -> bytes:
        digest = hashlib.blake2b(digest_size=16)
        for name, values in self.parameters().items():
            digest.update(f"{name} {values.size} ".encode() + (values.astype("<f8") + 0.0).tobytes())
        return digest.digest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    @abstractmethod
    def parameters(self) -> dict[str, Array]:
        """Everything that the bins depend on, by the name that a mismatch is reported under."""

    @abstractmethod
    def encode(self, block: Array, counts: Integers, sums: Floats) -> Words:
        """The keys of a `plain` block of checked rows, which are also added to the cells' counts and sums."""

    @abstractmethod
    def holds(self, bins: Array) -> bool:
        """Whether all these are bins of this grid."""

    def _refused_values(self, rows: Array) -> Flags:
        values = np.abs(rows.astype(np.float64, copy=False))
        return values > self.limits if self.accepts_missing else ~(values <= self.limits)
