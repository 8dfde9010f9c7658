"""Sets up the search for a change's slice, and reads its result as conditions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from densketch.sketch.density_sketch import DensitySketch
from densketch.sketch.drift.history.findings import Condition
from densketch.sketch.drift.history.profiles.profile import Profile, category
from densketch.sketch.drift.history.profiles.residuals import centred, covariance, residuals
from densketch.sketch.drift.history.profiles.values import bin_values, broken_rules, weighted_bins
from densketch.sketch.drift.history.telling.changes import Change
from densketch.sketch.drift.history.telling.ranges import half_width, inclusive
from densketch.sketch.drift.history.telling.slices import Cut, Rows, Tracer
from densketch.sketch.drift.history.telling.wording import numbers_apart
from densketch.sketch.kernels.arrays import Flags, Floats, Integers

_USUAL_WINDOWS = 48
_MOST_VALUES = 2_000_000
_RANKS = np.array([0.002, 0.1, 0.3, 0.6, 0.85, 0.97, 0.998])


def traced(
    sketch: DensitySketch, ours: Profile, usual: Sequence[Profile], change: Change, free: list[int]
) -> tuple[Change, dict[int, Condition]]:
    """The change, and the conditions on `free` columns that confine it, if any do.

    A pair's dependence also changes when one of the two moves in a slice, and is then told as that.
    """
    if not usual:
        return change, {}
    rows = _rows(sketch, ours, usual[-_USUAL_WINDOWS:])
    text = np.array([ours.is_text(at) for at in range(sketch.dim)])
    if change.kind == "rule":
        rule = [each.text for each in sketch.rules].index(change.subject)
        cuts = Tracer(rows, rows.broken[:, rule].astype(np.int64), free, text).trace()
        move = _mover(rows, change.columns, cuts, may_trade=False) if cuts else None
        blamed = move.columns if move else ()
        return replace(change, columns=tuple(dict.fromkeys(blamed + change.columns))), _conditions(ours, cuts)
    if change.kind == "missing":
        rows = _where_expected(rows, change.columns[0])
    found = []
    for column in change.columns:
        if change.kind == "joint" and text[column]:
            continue
        classes = np.zeros(len(rows.weights), dtype=np.int64)
        if change.kind in ("shift", "joint"):
            classes = _ranked(rows, rows.values[:, column])
        if change.selects:
            classes = np.where(_selected(rows, ours, column, change.selects[0]), 0, classes + 1)
        others, views = [at for at in free if at != column], [classes]
        if change.kind in ("shift", "joint") and ours.covariance is not None:
            used = np.isin(np.arange(sketch.dim), [column, *others]) & ~text
            usual_fit = covariance(centred(rows.values[rows.usual]), rows.weights[rows.usual])
            views.append(_ranked(rows, residuals(rows.values, usual_fit, used)[:, column]))
        found += [cuts for view in views if (cuts := Tracer(rows, view, others, text).trace())]
    if not found:
        return change, {}
    cuts = max(found, key=lambda each: each[0].gain)
    if change.kind == "joint":
        # A broken fit shows from both sides. The column to blame is the one that moved.
        suspects = [at for at in change.columns if not text[at]]
        is_of_a_pair = not change.subject
        if not (move := _mover(rows, suspects, cuts, may_trade=is_of_a_pair)):
            return change, {}
        change = move
    return change, _conditions(ours, cuts)


def _where_expected(rows: Rows, column: int) -> Rows:
    """Without the rows that lack another column, if most of this one's usual gaps lie in those."""
    missing = np.isnan(rows.values)
    together = missing[rows.usual & missing[:, column]].sum(axis=0)
    usual, together[column] = together[column], 0
    if together.max() <= usual / 2:
        return rows
    return replace(rows, weights=rows.weights * ~missing[:, together.argmax()])


def _ranked(rows: Rows, values: Floats) -> Integers:
    """Classes by the usual quantiles, and one for missing values."""
    usual = np.sort(values[rows.usual & ~np.isnan(values)])
    places = (_RANKS * (len(usual) - 1)).astype(np.int64) if len(usual) else []
    # The edges lie above the upper quantiles and below the lower ones, so that what is beyond is a class.
    edges = np.unique(
        np.where(_RANKS[: len(places)] > 0.5, np.nextafter(usual[places], np.inf), usual[places])
    )
    return np.where(np.isnan(values), len(edges) + 1, np.searchsorted(edges, values, "right"))


def _mover(rows: Rows, suspects: Sequence[int], cuts: list[Cut], may_trade: bool) -> Change | None:
    """Of the suspect that moved furthest in the slice, beyond its move in the rest of the window."""
    within, moves = np.logical_and.reduce([cut.holds for cut in cuts]), []
    for column in set(suspects) - {cut.column for cut in cuts}:
        values = rows.values[:, column]
        parts = [within & ~rows.usual, within & rows.usual, ~within & ~rows.usual, ~within & rows.usual]
        parts = [part & np.isfinite(values) for part in parts]
        if not all(part.any() for part in parts) or (may_trade and _traded(rows, values, parts)):
            continue
        now, before, rest, rest_before = (_median(values[part], rows.weights[part]) for part in parts)
        if now != before:
            with np.errstate(all="ignore"):
                size = abs(now - before - rest + rest_before) / values[parts[1] | parts[3]].std()
            moves.append((np.nan_to_num(size), column, now, before))
    if not moves:
        return None
    _, column, now, before = max(moves)
    written = numbers_apart(now, before)
    return Change("shift", (column,), f"median about {written(now)}, usually about {written(before)}")


def _traded(rows: Rows, values: Floats, parts: list[Flags]) -> bool:
    """Rows that only traded values, as in a broken correlation, leave the column's mean rank where it was."""
    ranks = np.searchsorted(np.sort(values[rows.usual]), values) / np.count_nonzero(rows.usual)
    means = [np.average(ranks[part], weights=rows.weights[part]) for part in parts]
    inside = (means[0] - means[1]) * rows.weights[parts[0]].sum()
    outside = (means[2] - means[3]) * rows.weights[parts[2]].sum()
    return bool(inside * outside < -0.6 * inside**2)


def _median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values, kind="stable")
    return float(values[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]])


def _rows(sketch: DensitySketch, ours: Profile, usual: Sequence[Profile]) -> Rows:
    bins, weights = weighted_bins(sketch.grid.counted, sketch._state.view().counted)
    step = -(-bins.size // _MOST_VALUES)
    bins, weights = bins[::step], weights[::step]
    earlier = np.concatenate([other.bins for other in usual])
    weights = np.append(weights * (ours.size / step / weights.sum()), np.ones(len(earlier)))
    joined = np.concatenate([bins, earlier])
    values = bin_values(sketch.grid, joined[:, : sketch.dim])
    return Rows(values, weights, np.arange(len(joined)) >= len(bins), broken_rules(sketch.grid, joined))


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


def _conditions(ours: Profile, cuts: list[Cut]) -> dict[int, Condition]:
    return {cut.column: _condition(ours, cut) for cut in sorted(cuts, key=lambda cut: cut.column)}


def _condition(ours: Profile, cut: Cut) -> Condition:
    if np.isnan(cut.low):
        return None
    if ours.columns and ours.columns[cut.column].categories is not None:
        return category(ours.columns[cut.column], cut.low)
    half = half_width(ours.grid, cut.column)
    return inclusive(cut.low - half, cut.high - half, bool(ours.whole[cut.column]))
