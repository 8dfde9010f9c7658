"""What is kept of a window's sketch: a few numbers for each column and pair, and a few of its bins."""

from dataclasses import dataclass

import numpy as np

from densketch.errors import InputError
from densketch.sketch.density_sketch import DensitySketch
from densketch.sketch.drift.history.profiles.pairs import Pairs
from densketch.sketch.drift.history.profiles.residuals import FITTED_DIMS, centred, covariance
from densketch.sketch.drift.history.profiles.shapes import Shapes
from densketch.sketch.drift.history.profiles.shares import Shares
from densketch.sketch.drift.history.profiles.values import Values, bin_values, weighted_bins
from densketch.sketch.drift.levels import Levels
from densketch.sketch.grids.grid import Grid
from densketch.sketch.grids.quantile.quantile_grid import QuantileGrid
from densketch.sketch.inputs.columns import OTHER, Column
from densketch.sketch.kernels.arrays import Array, Flags, Floats
from densketch.sketch.marginals.cells import Cells

_MOST_BINS, _LEAST_BINS, _MOST_BIN_VALUES = 256, 24, 8192
_MOST_CATEGORIES = 64


@dataclass(frozen=True, eq=False)
class Profile:
    """Stands in for a sketch in `History.add` and `judge`. Arrays are by column, NaN if it has no value."""

    grid: Grid
    columns: tuple[Column, ...] | None
    n: int
    size: float  # how many independent records the bins are worth
    missing: Floats
    lone: Floats  # the share that is missing beyond what goes missing with any one other column
    present: Floats  # how many independent values the shapes are worth
    shapes: Shapes
    whole: Flags  # all its values are whole numbers
    extremes: Floats  # [2, dim]
    median: Floats
    centre: Floats  # the mean and
    spread: Floats  # the standard deviation, with the outermost values drawn in
    shoulders: Floats  # [2, dim] a low and a high quantile
    mode: Floats  # [3, dim] the heaviest level, its share, and its value if it holds only one
    pairs: Pairs
    covariance: Array | None  # [dim, dim], where the columns are fitted on one another
    shares: tuple[Shares, ...]
    subjects: dict[tuple[str, str], tuple[int, ...]]  # the columns of each (kind, field) of the shares
    bins: Array  # [draws, dim + rules], of equal weight

    @classmethod
    def of(cls, sketch: DensitySketch) -> "Profile | None":
        """None for an empty sketch, which is how a silent window is given."""
        if not isinstance(sketch, DensitySketch):
            raise InputError(f"a window must be a DensitySketch, not {type(sketch).__name__}")
        if not sketch.n:
            return None
        grid, contents = sketch.grid, sketch._state.view().contents
        levels, cells = Levels.of(grid, (contents, contents)), Cells.of(grid, contents.marginals)
        size, exact = levels.sides[0].size, isinstance(grid, QuantileGrid)
        missing = np.bincount(cells.column, cells.count * np.isnan(cells.mean), grid.dim) / contents.n
        present = (1 - missing) * contents.n
        held = Values.of_cells(grid, contents, cells) if exact else Values.of_bins(grid, contents)
        median, centre, spread, *shoulders = held.middles()
        rules = sketch.rules
        broken = {(rule.text, ""): round(rule.records * (1 - (rule.share or 0))) for rule in rules}
        subjects = {("rule", rule.text): rule.columns for rule in rules}
        for at, column in enumerate(sketch.columns or ()):
            if column.categories is not None:
                subjects["category", column.name] = (at,)
        bins, weights = weighted_bins(grid, contents)
        moments, lone = None, np.full(grid.dim, np.nan)
        if grid.dim in FITTED_DIMS:
            values = bin_values(grid, bins).clip(contents.marginals.minimum, contents.marginals.maximum)
            moments, lone = covariance(centred(values), weights), _lone(np.isnan(values), weights)
        if rules:
            bins, weights = weighted_bins(grid.counted, sketch._state.view().counted)
        return cls(
            grid=grid,
            columns=sketch.columns,
            n=contents.n,
            size=size,
            missing=missing,
            lone=lone,
            present=np.maximum(present if exact else (1 - missing) * size, 1),
            shapes=Shapes.of(grid.dim, held.column, held.level, held.shares),
            whole=~contents.marginals.fractional,
            extremes=np.array([contents.marginals.minimum, contents.marginals.maximum]),
            median=median,
            centre=centre,
            spread=spread,
            shoulders=np.array(shoulders),
            mode=held.modes(),
            pairs=Pairs.of(levels),
            covariance=moments,
            shares=(
                _categories(sketch.columns or (), held, present, sketch.n),
                Shares("rule", broken, sketch.n),
            ),
            subjects=subjects,
            bins=_drawn(bins, weights),
        )

    def is_text(self, column: int) -> bool:
        return bool(self.columns and self.columns[column].categories is not None)

    def name(self, column: int) -> str | int:
        return self.columns[column].name if self.columns else column

    def label(self, column: int) -> str:
        return self.columns[column].name if self.columns else f"column {column}"


def _lone(missing: Flags, weights: Floats) -> Floats:
    without = (missing.T * (weights / weights.sum())) @ ~missing
    np.fill_diagonal(without, 1)
    return np.asarray(without.min(axis=1))


def _categories(columns: tuple[Column, ...], held: Values, present: Floats, n: int) -> Shares:
    found: dict[tuple[str, str], float] = {}
    for at, column in enumerate(columns):
        if column.categories is not None:
            places = np.flatnonzero(held.column == at)
            for place in places[np.argsort(-held.shares[places], kind="stable")[:_MOST_CATEGORIES]]:
                key = column.name, category(column, held.mean[place])
                found[key] = min(found.get(key, 0) + float(held.shares[place] * present[at]), n)
    return Shares("category", found, n)


def category(column: Column, code: float) -> str:
    known = column.categories or ()
    return known[round(code)] if 0 <= code < len(known) - 0.5 else OTHER


def _drawn(bins: Array, weights: Floats) -> Array:
    total = weights.sum()
    count = int(min(max(_MOST_BIN_VALUES // bins.shape[1], _LEAST_BINS), _MOST_BINS, total))
    return np.asarray(bins[np.searchsorted(np.cumsum(weights), (np.arange(count) + 0.5) * (total / count))])
