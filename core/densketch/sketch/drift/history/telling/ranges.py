"""Turns levels and bins back into ranges of values, and finds the range in which a column gained most."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from densketch.sketch.drift.history.profiles.profile import Profile
from densketch.sketch.drift.history.profiles.shares import angle
from densketch.sketch.drift.history.telling.wording import usual_range
from densketch.sketch.grids.aligned import AlignedGrid
from densketch.sketch.grids.grid import Grid
from densketch.sketch.grids.quantile.quantile_grid import QuantileGrid


@dataclass(frozen=True, slots=True)
class Gain:
    """The levels from `low` to `high` hold more of the values than usual. An end may be infinite."""

    low: float
    high: float
    share: float
    usual: tuple[float, float]


def greatest_gain(ours: Profile, usual: Sequence[Profile], column: int, only: float | None = None) -> Gain:
    """Among the ranges between our knots, or of `only` one level."""
    knots, firsts = np.unique(ours.shapes.levels[column], return_index=True)
    below, up_to = ours.shapes.shares[column, firsts].astype(np.float64).T
    if only is None:
        # The outermost knots also stand for open ends.
        knots, below, up_to = np.r_[-np.inf, knots, np.inf], np.r_[0, below, 1], np.r_[0, up_to, 1]
        low, high = np.triu_indices(len(knots))
    else:
        low = high = np.array([np.abs(knots.astype(np.float64) - only).argmin()])
    starts = np.array([other.shapes.cumulative(column, knots, False) for other in usual])[:, :, low]
    ends = np.array([other.shapes.cumulative(column, knots, True) for other in usual])[:, :, high]
    least, most = (ends[:, 0] - starts[:, 1]).clip(0, 1), (ends[:, 1] - starts[:, 0]).clip(0, 1)
    shares = up_to[high] - below[low]
    # An open end reads better, and is as good unless the values gather in a narrow range.
    gains = (angle(shares) - angle(most.mean(axis=0))) * np.where(
        np.isinf(knots[low] + 0.0) | np.isinf(knots[high]), 1.1, 1
    )
    at = int(gains.argmax())
    return Gain(
        float(knots[low[at]]),
        float(knots[high[at]]),
        float(shares[at]),
        usual_range(least[:, at], most[:, at]),
    )


def level_bounds(grid: Grid, column: int, gain: Gain) -> tuple[float, float]:
    """The least value in the gain's levels, and the least above them."""
    if not isinstance(grid, QuantileGrid):
        half = half_width(grid, column)
        return gain.low - half, float(np.nextafter(gain.high, np.inf)) + half
    first = int(grid.cell_starts[column])
    low = grid.cell_lower[first + int(gain.low)] if np.isfinite(gain.low) else gain.low
    return float(low), float(grid.cell_upper[first + int(gain.high)] if np.isfinite(gain.high) else gain.high)


def half_width(grid: Grid, column: int) -> float:
    """How far the value that stands for a bin lies above its lower side, where bins have one."""
    if not isinstance(grid, AlignedGrid):
        return 0.0
    lower, upper = grid.bounds(np.zeros((1, grid.dim), dtype=np.int64), np.array([column]))
    return float(upper[0, 0] - lower[0, 0]) / 2


def inclusive(low: float, above: float, whole: bool) -> tuple[float | None, float | None]:
    """The range from `low` up to but not including `above`, as `where` takes it."""
    high = float(np.nextafter(above, -np.inf))
    if whole and np.ceil(low) <= np.floor(high):
        low, high = float(np.ceil(low)), float(np.floor(high))
    return low + 0.0 if np.isfinite(low) else None, high + 0.0 if np.isfinite(above) else None
