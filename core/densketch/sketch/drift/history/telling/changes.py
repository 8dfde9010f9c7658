"""One measure's alarm as a sentence about the window and the usual ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from densketch.sketch.drift.history.findings import Condition
from densketch.sketch.drift.history.measures import Measure, Window
from densketch.sketch.drift.history.profiles.gaps import LEAST_ANGLE
from densketch.sketch.drift.history.profiles.profile import Profile
from densketch.sketch.drift.history.profiles.residuals import precision, strays
from densketch.sketch.drift.history.profiles.shares import RISING_KINDS, Group, ShareTable, angle
from densketch.sketch.drift.history.telling.ranges import Gain, greatest_gain, inclusive, level_bounds
from densketch.sketch.drift.history.telling.wording import (
    number,
    numbers_apart,
    percent,
    predicate,
    usual_range,
    usually,
)
from densketch.sketch.kernels.arrays import Flags

_LEAST_PARTIAL = 0.2  # squared correlation, with the other columns held fixed
_ABSENT = "absent"
_NO_VALUE = (_ABSENT, "null", "empty")


@dataclass(frozen=True, slots=True)
class Change:
    """A finding before it is named. `selects` holds a condition on the first column, or nothing."""

    kind: str
    columns: tuple[int, ...]
    text: str
    selects: tuple[Condition, ...] = ()
    subject: str = ""  # where it is not the columns


def volume_change(window: Window, usual: Sequence[Window]) -> Change:
    bounds = usual_range([other.n * window.span / other.span for other in usual])
    before = usually(bounds, lambda count: f"{count:,.0f}")
    if not window.n:
        return Change("silence", (), f"no records, {before}")
    return Change("volume", (), f"{window.n:,} record{'s' * (window.n > 1)}, {before}")


def missing_change(ours: Profile, usual: Sequence[Profile], column: int) -> Change:
    share, bounds = ours.missing[column], usual_range([other.missing[column] for other in usual])
    selects = None if share > sum(bounds) / 2 else (None, None)
    return Change("missing", (column,), f"{percent(share)} missing, {usually(bounds)}", (selects,))


def value_change(ours: Profile, usual: Sequence[Profile], column: int) -> Change:
    """Of one value that has become common, else of the median, else of the range that gained most."""
    gain = greatest_gain(ours, usual, column)
    level, _, value = ours.mode[:, column].tolist()
    tie = greatest_gain(ours, usual, column, level)
    if _size(tie) >= 0.7 * _size(gain):
        gain = tie
    selects = inclusive(*level_bounds(ours.grid, column, gain), bool(ours.whole[column]))
    if gain is tie and not np.isnan(value):
        selects = (value, value)
    subject = "of the values " * bool(ours.missing[column] >= 0.005)
    text = f"{percent(gain.share)} {subject}are {predicate(selects)}, {usually(gain.usual)}"
    median, (low, high) = float(ours.median[column]), usual_range([other.median[column] for other in usual])
    far = max(high - low, float(np.median([other.spread[column] for other in usual]))) / 2
    moved = not low - far <= median <= high + far and gain.share > 0.5
    if selects == (None, None) or (moved and selects[0] != selects[1]):
        written = numbers_apart(median, low if median < low else high)
        text = f"median {written(median)}, {usually((low, high), written)}"
    return Change("shift", (column,), text, (selects,))


def lone_change(ours: Profile, usual: Sequence[Profile], column: int) -> Change:
    share, bounds = ours.lone[column], usual_range([other.lone[column] for other in usual])
    plain = missing_change(ours, usual, column)
    if angle(ours.missing[column]) - angle(np.max([other.missing[column] for other in usual])) > LEAST_ANGLE:
        return plain
    text = f"{percent(share)} missing without the columns that go missing with it, {usually(bounds)}"
    return Change("missing", (column,), text, (None,))


def pair_change(ours: Profile, usual: Sequence[Profile], measure: Measure) -> Change:
    """Of the rank correlation, unless a column is text or that shows little of the change."""
    columns, (row, at) = measure.columns, measure.place
    now, before = ours.pairs.values[:, at], np.array([other.pairs.values[:, at] for other in usual])
    moves = np.abs(now - np.median(before, axis=0))
    if ours.pairs.partners is None:
        row = int(any(map(ours.is_text, columns)) or moves[0] < moves[1] / 2)
        what = ("rank correlation", "strength of dependence")[row]
        now, before = (now.clip(min=0), before.clip(min=0)) if row else (now, before)
    else:
        source = ours if abs(now[row]) > abs(np.median(before[:, row])) else usual[-1]
        assert source.pairs.partners is not None
        columns = tuple(dict.fromkeys([columns[0], int(source.pairs.partners[row, at])]))
        what = f"the first's {('highest', 'lowest')[row]} rank correlation is"

    def written(value: float) -> str:
        return number(round(float(value), 2))

    return Change(
        "joint", columns, f"{what} {written(now[row])}, {usually(usual_range(before[:, row]), written)}"
    )


def stray_change(ours: Profile, usual: Sequence[Profile], column: int, fitted: Flags) -> Change:
    """Names too the column that usually predicts it best, since either may be at fault."""
    covariances = np.array([each.covariance for each in (ours, *usual)])
    now, *before = strays(covariances, fitted)[:, column].tolist()
    inverse = precision(covariances[1:].mean(axis=0, dtype=np.float64), fitted)
    partial = np.nan_to_num(inverse[column] ** 2 / inverse[column, column] / inverse.diagonal())
    partial[column] = _LEAST_PARTIAL
    partners = [at for at in [int(partial.argmax())] if at != column]
    others = "".join(f"{ours.label(at)} and " for at in partners) + "the other columns"
    text = f"typically {number(now)} away from what {others} predict"
    text += f", {usually(usual_range(before), number)}"
    return Change("joint", (column, *partners), text, subject=ours.label(column))


def share_change(window: Window, usual: Sequence[Window], group: Group) -> Change:
    """Of the label whose share rose most, unless another fell by much more."""
    table = ShareTable.of([window.tally, *(other.tally for other in usual)])
    labels, shares = [], np.zeros((len(usual) + 1, 0))
    if group in table.groups:
        at = table.groups.index(group)
        part = slice(table.starts[at], table.starts[at + 1])
        labels, shares = table.labels[part], table.shares[:, part]
    total = shares.sum(axis=1).clip(max=1)
    if group.kind in RISING_KINDS:
        before = usually(usual_range(total[1:]))
        if group.kind == "rule":
            return Change("rule", (), f"fails in {percent(total[0])} of the records, {before}")
        reason = labels[int((shares[0] - shares[1:].mean(axis=0)).argmax())]
        mostly = f" (most of the rise is {reason})" if reason else ""
        return Change(group.kind, (), f"{percent(total[0])} rejected{mostly}, {before}")
    if group.kind == "field" or not labels:
        labels, shares = [*labels, _ABSENT], np.column_stack([shares, 1 - total])
    rises = angle(shares[0]) - angle(np.median(shares[1:], axis=0))
    at = int(np.maximum(rises, -rises / 1.5).argmax())
    now, before = percent(shares[0, at]), usually(usual_range(shares[1:, at]))
    if group.kind == "field":
        # No condition tells types apart: only whether there is a value.
        selects = None if labels[at] in _NO_VALUE else (None, None)
        return Change("field", (), f"{labels[at]} in {now} of the messages, {before}", (selects,))
    new = "" if shares[1:, at].any() else " (new)"
    return Change(group.kind, (), f"{labels[at]}{new} is {now}, {before}", (labels[at],))


def _size(gain: Gain) -> float:
    return gain.share - sum(gain.usual) / 2
