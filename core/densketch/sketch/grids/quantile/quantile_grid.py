"""The default grid: an aligned histogram whose uneven edges are fitted once, to the first records."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from densketch.errors import InputError
from densketch.limits import MAX_COLUMNS
from densketch.sketch.grids.grid import Grid
from densketch.sketch.grids.quantile.axis import GridAxis
from densketch.sketch.grids.quantile.cell_lookup import CellLookup
from densketch.sketch.grids.quantile.fitting import category_axis, fit_axis, open_axis
from densketch.sketch.grids.quantile.rules.finding import find_rules
from densketch.sketch.grids.quantile.rules.formula import MAX_RULES, GridRule, check_rules
from densketch.sketch.inputs.arguments import whole_number
from densketch.sketch.inputs.columns import Column, as_columns, column_label
from densketch.sketch.inputs.rows import as_rows, columns_naming, described_columns
from densketch.sketch.kernels.arrays import Array, Flags, Floats, Integers, Words

# Cross products cost the square of the columns.
MAX_PRODUCT_COLUMNS = 64


class QuantileGrid(Grid):
    """A bin is a run of fine cells in each column. A missing value is the last cell and the last run."""

    index_type = np.dtype("<u2")

    def __init__(
        self,
        axes: Sequence[GridAxis],
        columns: Iterable[str | Column] | None = None,
        rules: Sequence[GridRule] | None = (),
    ) -> None:
        """`rules` is None where they were turned off."""
        if not isinstance(axes, Sequence) or not all(isinstance(axis, GridAxis) for axis in axes):
            raise InputError("a QuantileGrid is made from data, by QuantileGrid.fit(X)")
        super().__init__(len(axes))
        self.axes = tuple(axes)
        self.columns = as_columns(columns, self.dim)
        self.rules, self.rules_off = tuple(rules or ()), rules is None
        check_rules(self.rules, axes)
        self.limits = np.full(self.dim, np.finfo(np.float64).max)
        self.cell_starts = np.cumsum([0, *(len(axis.edges) + 2 for axis in axes)])
        self.run_counts: Integers = np.array([axis.runs + 1 for axis in axes])
        # Its kernels cut a block into tiles by themselves, and long blocks spread the cost of calling them.
        self.least_block_rows = max(2**18 // self.dim, 4096)
        if self.dim <= MAX_PRODUCT_COLUMNS:
            self.centres = np.array([axis.centre for axis in axes])

    @classmethod
    def fit(cls, X: object, columns: Iterable[str | Column] | None = None, *, rules: bool = True) -> Self:
        """Fit the edges to X, ideally 1,000 to 10,000 rows. Later values may lie anywhere.

        `columns` names the columns and says which hold text. A data frame brings its own. With `rules`, the
        grid also notes the columns that others determine, so that samples can keep those ties.
        """
        named = described_columns(X, columns)
        named = named and columns_naming(X, named)
        rows = as_rows(X, len(named) if named else None, named)
        if not len(rows):
            raise InputError("a grid cannot be fitted to no rows")
        axes = []
        codes = [rows[:, at].astype(np.float64) for at, column in enumerate(named or ()) if column.limit]
        for position in range(whole_number("the number of columns", rows.shape[1], 1, MAX_COLUMNS)):
            values = rows[:, position].astype(np.float64)
            if np.isinf(values).any():
                place = f"row {np.isinf(values).argmax()}, {column_label(position, named)}"
                raise InputError(f"{place} is infinite; use NaN for a missing value")
            categories = named[position].categories if named else None
            if named and (limit := named[position].limit):
                axes.append(open_axis(len(categories or ()), limit))
                continue
            axes.append(
                fit_axis(values, rows.shape[1], codes)
                if categories is None
                else category_axis(len(categories) + 1)
            )
        most = min(MAX_RULES, MAX_COLUMNS - len(axes))
        names = [column.name for column in named or ()]
        return cls(axes, named, find_rules(rows, axes, most, names) if rules else None)

    @property
    def counted(self) -> "QuantileGrid":
        return self._with_offsets if self.rules else self

    def widened(self, rows: Array) -> Array:
        if not self.rules:
            return rows
        wide = np.empty((len(rows), self.dim + len(self.rules)))
        wide[:, : self.dim] = rows
        for column, rule in enumerate(self.rules, self.dim):
            wide[:, column] = rule.formula.offsets(wide)
        return wide

    def __repr__(self) -> str:
        return f"QuantileGrid(dim={self.dim})"

    def parameters(self) -> dict[str, Array]:
        return self._parameters

    def encode(self, block: Array, counts: Integers, sums: Floats) -> Words:
        return self._lookup.encode(block, self.cell_starts, self.cell_origin, self.cell_runs, counts, sums)

    def cells(self, block: Array) -> Integers:
        """The cell of each value in a `plain` block of checked rows."""
        counts, sums = np.zeros(self.cell_starts[-1], dtype=np.int64), np.zeros(self.cell_starts[-1])
        keys = self._lookup.encode(block, self.cell_starts, self.cell_origin, self._places, counts, sums)
        return np.asarray(self.unpack(keys) + self.cell_starts[:-1])

    def holds(self, bins: Array) -> bool:
        if not len(bins) or (bins.min() >= 0 and bins.max() < self.run_counts.min()):
            return True
        return bool(bins.min() >= 0 and (bins < self.run_counts).all())

    @cached_property
    def cell_runs(self) -> Array:
        """The run of each cell, within its column."""
        return np.concatenate([np.append(axis.run_of_cell, axis.runs) for axis in self.axes]).astype(
            np.uint16
        )

    @cached_property
    def cell_lower(self) -> Floats:
        """Each cell's least value; NaN for the missing cells."""
        return np.concatenate([part for axis in self.axes for part in ([-np.inf], axis.edges, [np.nan])])

    @cached_property
    def cell_upper(self) -> Floats:
        """The least value above each cell; NaN for the missing cells."""
        return np.concatenate([part for axis in self.axes for part in (axis.edges, [np.inf, np.nan])])

    @cached_property
    def cell_outside(self) -> Flags:
        """The cells beyond the fitted range, and that of the texts which have no name."""
        ranges = [(axis.low, axis.high - (not axis.outer and not axis.is_open)) for axis in self.axes]
        low, high = np.repeat(ranges, np.diff(self.cell_starts), axis=0).T
        # The cell that starts at the last knot is inside only when it is that knot's own.
        return np.asarray((self.cell_lower < low) | (self.cell_upper > np.nextafter(high, np.inf)))

    @cached_property
    def point_cells(self) -> Integers:
        """The cells of a single value: those of the points and atoms."""
        return np.flatnonzero(np.nextafter(self.cell_upper, -np.inf) == self.cell_lower)

    def cuts_around(self, cells: Array) -> tuple[Floats, Floats]:
        """The bounds by which values really fall into these cells: their edges, but for rounding noise."""
        uppers = self._upper_cuts
        return np.where(np.isinf(self.cell_lower[cells]), -np.inf, uppers[cells - 1]), uppers[cells]

    @cached_property
    def cell_origin(self) -> Floats:
        """What each cell's sum is measured from: its lower edge, or its upper one where that is open."""
        return np.concatenate([part for axis in self.axes for part in (axis.edges[:1], axis.edges, [0.0])])

    @cached_property
    def _places(self) -> Array:
        """Each cell's number within its column."""
        return np.concatenate([np.arange(cells, dtype=np.uint16) for cells in np.diff(self.cell_starts)])

    @cached_property
    def _lookup(self) -> CellLookup:
        return CellLookup(self.axes)

    @cached_property
    def _upper_cuts(self) -> Floats:
        return np.concatenate([part for axis in self.axes for part in (axis.cuts, [np.inf, np.nan])])

    @cached_property
    def _with_offsets(self) -> "QuantileGrid":
        grid = QuantileGrid([*self.axes, *(rule.axis for rule in self.rules)])
        if self.centres is not None:
            grid.centres = np.array([axis.centre for axis in grid.axes])
        return grid

    @cached_property
    def _parameters(self) -> dict[str, Array]:
        numbers = [number for rule in self.rules for number in rule.numbers()]
        rules = {"rules": np.array(numbers, dtype=np.float64)} if numbers else {}
        return {
            "edges": np.concatenate([axis.knots for axis in self.axes]),
            "edge counts": np.array([len(axis.knots) for axis in self.axes]),
            "edge kinds": np.concatenate([axis.kinds for axis in self.axes]),
            "text columns": np.array([not axis.outer for axis in self.axes]),
        } | rules
