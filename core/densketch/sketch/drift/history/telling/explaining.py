"""From a window's alarms to its findings: one for each thing that changed, with its slice."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from densketch.sketch.density_sketch import DensitySketch
from densketch.sketch.drift.history.findings import Condition, Finding
from densketch.sketch.drift.history.learning import Learner
from densketch.sketch.drift.history.lessons import Lesson, held_back
from densketch.sketch.drift.history.measures import Measure, Window
from densketch.sketch.drift.history.precedents import TIME_OF_DAY, has_time_of_day
from densketch.sketch.drift.history.profiles.shares import Group
from densketch.sketch.drift.history.telling import changes
from densketch.sketch.drift.history.telling.changes import Change
from densketch.sketch.drift.history.telling.tracing import traced
from densketch.sketch.drift.history.telling.wording import clause
from densketch.sketch.kernels.arrays import Flags

MOST_FINDINGS = 20
_MOST_TRACED = 3
_PLAINEST_FIRST = ("missing", "field", "category")
_WHEN = ("", " at this time of day", " at this time of the week")


def findings(
    learner: Learner, lesson: Lesson, past: Sequence[Lesson], sketch: DensitySketch | None
) -> tuple[Finding, ...]:
    if not (lesson.scores >= 1).any():
        return ()
    window, profile = lesson.window, lesson.window.profile
    names: list[str | int] = []
    if profile:
        names = [column.name for column in profile.columns] if profile.columns else [*range(profile.grid.dim)]
    precedents = learner.precedents(window, past)
    chosen = precedents.lessons
    trusted = ~held_back(chosen, lesson.settled)
    alarms = list(_distinct(learner.measures.all, lesson))[:MOST_FINDINGS]
    changed = {measure.columns[0] for _, measure in alarms if len(measure.columns) == 1}
    free = [at for at in range(len(names)) if at not in changed and not learner.measures.muted_columns[at]]

    found = []
    for rank, (at, measure) in enumerate(alarms):
        view = int(lesson.views[at])
        able = np.array([_speaks_of(each.window, measure) for each in chosen])
        choices = (able & trusted[:, at] & precedents.in_view[view], able & precedents.in_view[view])
        usual = [chosen[place].window for place in np.flatnonzero(next(filter(np.any, choices), able))]
        change = _change(window, usual, measure, learner.measures.fitted)
        when = " of late" if view == TIME_OF_DAY and not has_time_of_day(window) else _WHEN[view]
        conditions: dict[int, Condition] = {}
        change = replace(change, text=change.text + when)
        if (
            sketch is not None
            and profile
            and rank < _MOST_TRACED
            and change.columns
            and not _is_rule(measure)
        ):
            others = [other.profile for other in usual if other.profile]
            change, conditions = traced(sketch, profile, others, change, free)
        found.append(_finding(change, conditions, measure, names, float(lesson.scores[at])))
    # A field that comes or goes shows in several ways, of which the plainest is told.
    of_presence = [each for each in found if each.kind in _PLAINEST_FIRST]
    of_presence.sort(key=lambda each: _PLAINEST_FIRST.index(each.kind))
    told = {each.columns: each for each in reversed(of_presence)}
    return tuple(each for each in found if each.kind not in _PLAINEST_FIRST or told[each.columns] is each)


def _distinct(measures: list[Measure], lesson: Lesson) -> Iterator[tuple[int, Measure]]:
    """The gravest alarm of each column, pair, rule and field, with the column most to blame first."""
    alarms = [(at, measures[at]) for at in np.flatnonzero(lesson.scores >= 1).tolist()]
    alarms.sort(key=lambda alarm: (-lesson.scores[alarm[0]], alarm[1].group or ()))
    # One changed column spoils the fit of many, so a fit is told only when nothing plainer is.
    fits = [at for at, measure in alarms if measure.family == "stray"]
    plainer = any(measure.columns and at not in fits for at, measure in alarms)
    alarms = [alarm for alarm in alarms if alarm[0] not in fits[0 if plainer else 1 :]]
    alone = {measure.columns[0] for _, measure in alarms if len(measure.columns) == 1}
    blame: Counter[int] = Counter()
    for at, measure in alarms:
        blame.update(dict.fromkeys(measure.columns, lesson.scores[at]))
    told: set[object] = set()
    for at, measure in alarms:
        # A pair changes with either of its columns, and then says nothing new.
        if measure.family == "pair" and not alone.isdisjoint(measure.columns):
            continue
        columns = tuple(sorted(measure.columns, key=lambda column: (column not in alone, -blame[column])))
        subject = measure.group if _is_rule(measure) else columns[:1] or measure.group or measure.family
        if subject not in told:
            told.add(subject)
            yield at, measure._replace(columns=columns)


def _is_rule(measure: Measure) -> bool:
    return measure.group is not None and measure.group.kind == "rule"


def _speaks_of(window: Window, measure: Measure) -> bool:
    if measure.group:
        return bool(window.tally.totals.get((measure.group.kind, measure.group.sketched)))
    if measure.family == "volume" or not window.profile:
        return measure.family == "volume"
    return measure.family in ("missing", "pair") or not np.isnan(window.profile.median[measure.columns[0]])


def _change(window: Window, usual: list[Window], measure: Measure, fitted: Flags) -> Change:
    if measure.family == "volume":
        return changes.volume_change(window, usual)
    if measure.group:
        return replace(changes.share_change(window, usual, measure.group), columns=measure.columns)
    ours, column = window.profile, measure.columns[0]
    assert ours is not None
    others = [other.profile for other in usual if other.profile]
    if measure.family == "pair":
        return changes.pair_change(ours, others, measure)
    if measure.family == "stray":
        return changes.stray_change(ours, others, column, fitted)
    if measure.family == "missing":
        return changes.missing_change(ours, others, column)
    if ours.columns and ours.columns[column].categories is not None:
        group = Group("category", ours.columns[column].name, True)
        return replace(changes.share_change(window, usual, group), columns=(column,))
    return changes.value_change(ours, others, column)


def _finding(
    change: Change, conditions: dict[int, Condition], measure: Measure, names: list[str | int], score: float
) -> Finding:
    def label(name: str | int) -> str:
        return name if isinstance(name, str) else f"column {name}"

    columns = tuple(names[at] for at in change.columns)
    where = {names[at]: condition for at, condition in conditions.items()}
    text = change.text
    if where:
        text += ", only where " + " and ".join(clause(label(name), part) for name, part in where.items())
    if columns and change.selects:
        where = {columns[0]: change.selects[0], **where}
    if not columns and measure.group and measure.group.field:
        columns = (measure.group.field,)
        where = {columns[0]: change.selects[0]} if change.selects else {}
    subject = measure.group.field if measure.group else " and ".join(map(label, columns))
    return Finding(change.kind, columns, f"{subject}: {text}" if subject else text, where, round(score, 2))
