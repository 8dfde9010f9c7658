"""Sets up the search for a change's slice, and reads its result as conditions."""

from collections.abc import Sequence

import numpy as np

from densketch.sketch.density_sketch import DensitySketch
from densketch.sketch.drift.history.changes import Change
from densketch.sketch.drift.history.findings import Condition
from densketch.sketch.drift.history.profile import Profile, category
from densketch.sketch.drift.history.ranges import half_width, inclusive
from densketch.sketch.drift.history.slices import Cut, Rows, Tracer
from densketch.sketch.drift.history.values import bin_values, weighted_bins
from densketch.sketch.kernels.arrays import Flags

_USUAL_WINDOWS = 48
_MOST_VALUES = 2_000_000
_CLASSES = 6


def traced(
    sketch: DensitySketch, ours: Profile, usual: Sequence[Profile], change: Change, free: list[int]
) -> tuple[Change, dict[int, Condition]]:
    """The change, and the conditions on `free` columns that confine it, if any do."""
    if change.kind == "joint" or not change.selects:
        return change, {}
    column, rows = change.columns[0], _rows(sketch, ours, usual[-_USUAL_WINDOWS:])
    text = np.array(
        [bool(ours.columns and ours.columns[at].categories is not None) for at in range(sketch.dim)]
    )
    classes = _selected(rows, ours, column, change.selects[0]).astype(np.int64)
    cuts = Tracer(rows, classes, [at for at in free if at != column], text).trace()
    return change, {cut.column: _condition(ours, cut) for cut in cuts}


def _rows(sketch: DensitySketch, ours: Profile, usual: Sequence[Profile]) -> Rows:
    bins, weights = weighted_bins(sketch.grid, sketch._state.view().contents)
    step = -(-bins.size // _MOST_VALUES)
    bins, weights = bins[::step], weights[::step]
    earlier = np.concatenate([other.bins for other in usual])
    weights = np.append(weights * (ours.size / step / weights.sum()), np.ones(len(earlier)))
    return Rows(
        bin_values(sketch.grid, np.concatenate([bins, earlier])),
        weights,
        np.arange(len(weights)) >= len(bins),
    )


def _selected(rows: Rows, ours: Profile, column: int, condition: Condition) -> Flags:
    values = rows.values[:, column]
    if condition is None:
        return np.asarray(np.isnan(values))
    if isinstance(condition, str):
        assert ours.columns is not None
        return np.asarray(np.round(values) == ours.columns[column].encode([condition])[0])
    low, high = condition
    values = values - half_width(ours.grid, column)
    # The range may begin inside a bin, which is then taken whole.
    least = -np.inf if low is None else values[values <= low].max(initial=-np.inf)
    return np.asarray((values >= least) & (values <= (np.inf if high is None else high)))


def _condition(ours: Profile, cut: Cut) -> Condition:
    if np.isnan(cut.low):
        return None
    if ours.columns and ours.columns[cut.column].categories is not None:
        return category(ours.columns[cut.column], cut.low)
    half = half_width(ours.grid, cut.column)
    return inclusive(cut.low - half, cut.high - half, bool(ours.whole[cut.column]))
