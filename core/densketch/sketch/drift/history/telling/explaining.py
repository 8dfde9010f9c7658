"""From a window's alarms to its findings: one for each thing that changed, with its slice."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from densketch.sketch.density_sketch import DensitySketch
from densketch.sketch.drift.history.findings import Condition, Finding
from densketch.sketch.drift.history.learning import Learner
from densketch.sketch.drift.history.lessons import Lesson, held_back
from densketch.sketch.drift.history.measures import Measure, Measures, Window
from densketch.sketch.drift.history.precedents import TIME_OF_DAY, Precedents, has_time_of_day
from densketch.sketch.drift.history.profiles.pairs import pair_columns
from densketch.sketch.drift.history.profiles.profile import Profile
from densketch.sketch.drift.history.profiles.shares import Group
from densketch.sketch.drift.history.telling import changes
from densketch.sketch.drift.history.telling.changes import Change
from densketch.sketch.drift.history.telling.tracing import traced
from densketch.sketch.drift.history.telling.wording import clause, usual_range
from densketch.sketch.kernels.arrays import Flags

MOST_FINDINGS = 20
# A trace takes time for each column, so a wide stream gets fewer of them.
_LEAST_TRACED, _TRACED_COLUMNS = 3, 200
_PLAINEST_FIRST = ("missing", "field", "category")
_OF_PAIRS = ("pair", "bond")
_WHEN = ("", " at this time of day", " at this time of the week")


def findings(
    learner: Learner, lesson: Lesson, past: Sequence[Lesson], sketch: DensitySketch | None
) -> tuple[Finding, ...]:
    if not (lesson.scores >= 1).any():
        return ()
    window, profile = lesson.window, lesson.window.profile
    precedents = learner.precedents(window, past)
    chosen = precedents.lessons
    trusted = ~held_back(chosen, lesson.settled)
    alarms = list(_distinct(_alarms(learner.measures, lesson, chosen), lesson))[:MOST_FINDINGS]
    changed = {measure.columns[0] for _, measure in alarms if len(measure.columns) == 1}
    free = [at for at in np.flatnonzero(~learner.measures.muted_columns).tolist() if at not in changed]

    most_traced = max(_LEAST_TRACED, _TRACED_COLUMNS // profile.grid.dim) if profile else 0
    found = []
    for rank, (at, measure) in enumerate(alarms):
        view = int(lesson.views[at])
        if measure.family == "volume" and _has_daily_volume(precedents):
            view = max(view, TIME_OF_DAY)
        able = np.array([_speaks_of(each.window, measure) for each in chosen])
        choices = (able & trusted[:, at] & precedents.in_view[view], able & precedents.in_view[view])
        usual = [chosen[place].window for place in np.flatnonzero(next(filter(np.any, choices), able))]
        change = _change(window, usual, measure, learner.measures.fitted)
        when = " in recent windows" if view == TIME_OF_DAY and not has_time_of_day(window) else _WHEN[view]
        conditions: dict[int, Condition] = {}
        change = replace(change, text=change.text + when)
        if sketch is not None and profile and rank < most_traced and change.columns:
            others = [other.profile for other in usual if other.profile]
            change, conditions = traced(sketch, profile, others, change, free)
        found.append(_finding(change, conditions, measure, profile, float(lesson.scores[at])))
    # A field that comes or goes shows in several ways, of which the plainest is told.
    of_presence = [each for each in found if each.kind in _PLAINEST_FIRST]
    of_presence.sort(key=lambda each: _PLAINEST_FIRST.index(each.kind))
    told = {each.columns: each for each in reversed(of_presence)}
    return tuple(each for each in found if each.kind not in _PLAINEST_FIRST or told[each.columns] is each)


def _alarms(measures: Measures, lesson: Lesson, usual: list[Lesson]) -> list[tuple[int, Measure]]:
    """The gravest first. A lost bond is given as the pair in which its column lost most."""
    alarms = []
    for at in np.flatnonzero(lesson.scores >= 1).tolist():
        measure, ours = measures.all[at], lesson.window.profile
        if measure.family == "bond" and ours:
            column, pairs = measure.columns[0], pair_columns(ours.grid.dim)
            before = np.array([each.window.profile.pairs.values[1] for each in usual if each.window.profile])
            losses = np.nan_to_num(np.nan_to_num(before).mean(axis=0) - ours.pairs.values[1], nan=-np.inf)
            able = (pairs == column).any(axis=0) & ~measures.muted_columns[pairs].any(axis=0)
            place = int(np.where(able & ~np.isnan(before).all(axis=0), losses, -np.inf).argmax())
            measure = Measure("bond", (column, int(pairs[:, place].sum()) - column), (1, place))
        alarms.append((at, measure))
    return sorted(alarms, key=lambda alarm: (-lesson.scores[alarm[0]], alarm[1].group or ()))


def _distinct(alarms: list[tuple[int, Measure]], lesson: Lesson) -> Iterator[tuple[int, Measure]]:
    """The gravest alarm of each column, pair, rule and field, with the column most to blame first."""
    # One changed column spoils the fit of many, so a fit is told only when nothing plainer is.
    fits = [at for at, measure in alarms if measure.family == "stray"]
    plainer = any(measure.columns and at not in fits for at, measure in alarms)
    alarms = [alarm for alarm in alarms if alarm[0] not in fits[0 if plainer else 1 :]]
    alone = {measure.columns[0] for _, measure in alarms if len(measure.columns) == 1}
    blame: Counter[int] = Counter()
    for at, measure in alarms:
        blame.update(
            dict.fromkeys(measure.columns[: 1 if measure.family == "bond" else None], lesson.scores[at])
        )
    told: set[object] = set()
    for at, measure in alarms:
        # A pair changes with either of its columns, and then says nothing new.
        if measure.family in _OF_PAIRS and not alone.isdisjoint(measure.columns):
            continue
        columns = tuple(sorted(measure.columns, key=lambda column: (column not in alone, -blame[column])))
        subject = measure.group if _is_rule(measure) else columns[:1] or measure.group or measure.family
        if subject not in told:
            told.add(subject)
            yield at, measure._replace(columns=columns)


def _has_daily_volume(precedents: Precedents) -> bool:
    """Whether the volume varies so much that only this time of day's is worth telling."""
    low, high = usual_range([each.window.n / each.window.span for each in precedents.lessons])
    return has_time_of_day(precedents.window) and high > 2 * low and precedents.in_view[TIME_OF_DAY].sum() > 2


def _is_rule(measure: Measure) -> bool:
    return measure.group is not None and measure.group.kind == "rule"


def _speaks_of(window: Window, measure: Measure) -> bool:
    if measure.group:
        return bool(window.tally.totals.get((measure.group.kind, measure.group.sketched)))
    if measure.family == "volume" or not window.profile:
        return measure.family == "volume"
    if measure.family in _OF_PAIRS:
        return not np.isnan(window.profile.pairs.values[measure.place])
    if measure.family == "stray" and (fit := window.profile.covariance) is not None:
        return bool(fit[measure.columns[0], measure.columns[0]] > 0)
    return measure.family in ("missing", "lone") or not np.isnan(window.profile.median[measure.columns[0]])


def _change(window: Window, usual: list[Window], measure: Measure, fitted: Flags) -> Change:
    if measure.family == "volume":
        return changes.volume_change(window, usual)
    if measure.group:
        change = changes.share_change(window, usual, measure.group)
        return replace(change, columns=measure.columns, subject=measure.group.field)
    ours, column = window.profile, measure.columns[0]
    assert ours is not None
    others = [other.profile for other in usual if other.profile]
    if measure.family in _OF_PAIRS:
        return changes.pair_change(ours, others, measure)
    if measure.family == "stray":
        return changes.stray_change(ours, others, column, fitted)
    if measure.family == "missing":
        return changes.missing_change(ours, others, column)
    if measure.family == "lone":
        return changes.lone_change(ours, others, column)
    if ours.is_text(column):
        group = Group("category", ours.label(column), True)
        return replace(changes.share_change(window, usual, group), columns=(column,))
    return changes.value_change(ours, others, column)


def _finding(
    change: Change, conditions: dict[int, Condition], measure: Measure, ours: Profile | None, score: float
) -> Finding:
    field, text = measure.group.field if measure.group else "", change.text
    columns: tuple[str | int, ...] = (field,) if field else ()
    subject, where = field, {}
    if ours and change.columns:
        columns = tuple(map(ours.name, change.columns))
        subject = change.subject or " and ".join(map(ours.label, change.columns))
        where = {ours.name(at): condition for at, condition in conditions.items()}
        if conditions:
            text += ", only where " + " and ".join(clause(ours.label(at), c) for at, c in conditions.items())
    if columns and change.selects:
        where = {columns[0]: change.selects[0], **where}
    return Finding(change.kind, columns, f"{subject}: {text}" if subject else text, where, round(score, 2))
