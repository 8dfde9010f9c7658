"""Plays one stream through a History, and plants incidents in some of its windows."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from benchmarks.alarms.incidents import (
    IN_A_SLICE,
    LARGE,
    SMALL,
    changeable,
    off_by_one,
    random_slice,
    selected,
)
from benchmarks.alarms.streams import DAY, HOUR, LEAST_RECORDS, Stream
from densketch.sketch.drift import LEARNING_WINDOWS, History, Profile, Verdict

NIGHT_AT_NOON, RULE = "night at noon", "broken rule"
_LEAST_RECORDS_FOR_SLICES = 500
_LEAST_OVERLAP = 0.7
_READ_EVERY = 360  # windows, before a History thins any of them
_NOON, _NIGHT = 12 * HOUR, 3 * HOUR


@dataclass
class Outcome:
    records: int = 0  # in the median window
    evidently: tuple[float, float] | None = None
    verdicts: dict[float, Verdict] = field(default_factory=dict)
    caught: dict[str, list[bool]] = field(default_factory=lambda: defaultdict(list))


def replay(stream: Stream, trials: int) -> Outcome:
    """Incidents are judged in place of the true window, which alone is then added."""
    history, outcome, rng = History(stream.window), Outcome(), np.random.default_rng(1)
    outcome.records = int(np.median([len(rows) for _, rows in stream.windows if len(rows)]))
    able = [start for start, rows in stream.windows[LEARNING_WINDOWS:] if len(rows) >= LEAST_RECORDS]
    chosen = set(rng.permutation(able)[:trials].tolist())
    for start, rows in stream.windows:
        results = [*_night_at_noon(stream, history, start, rows, rng)]
        if start in chosen and (columns := changeable(stream, rows)):
            results += _planted(stream, history, start, rows, columns, rng)
            if len(rows) >= _LEAST_RECORDS_FOR_SLICES:
                results += _sliced(stream, history, start, rows, columns, rng)
        for name, caught in results:
            outcome.caught[name].append(caught)
        history.add(stream.sketch(rows), start)
        if start == stream.windows[-1][0] or start // stream.window % _READ_EVERY == 0:
            judged = {at: each for at, each in history.verdicts().items() if not each.learning}
            outcome.verdicts = judged | outcome.verdicts
    return outcome


def in_a_slice(incident: str) -> str:
    return f"{incident} in a slice"


def _planted(
    stream: Stream,
    history: History,
    start: int,
    rows: np.ndarray,
    columns: list[int],
    rng: np.random.Generator,
) -> Iterator[tuple[str, bool]]:
    for name, incident in (LARGE | SMALL).items():
        for column in rng.permutation(columns).tolist():
            changed = rows.copy()
            if blamed := incident(stream, changed, column, rng):
                findings = history.judge(Profile.of(stream.sketch(changed)), start).findings
                first = findings[0].columns if findings else ()
                yield name, any(stream.columns[at].name in first for at in blamed)
                break


def _sliced(
    stream: Stream,
    history: History,
    start: int,
    rows: np.ndarray,
    columns: list[int],
    rng: np.random.Generator,
) -> Iterator[tuple[str, bool]]:
    """Traced: the first finding names the column, and its conditions select much the same rows."""
    plans = [(name, incident, int(rng.choice(columns))) for name, incident in IN_A_SLICE.items()]
    targets = [rule.target for rule in stream.sketch(rows).rules if rule.exact and rule.share == 1]
    for name, incident, column in [*plans, *((RULE, off_by_one, target) for target in targets[:1])]:
        if rows.shape[1] < 3 or not (
            found := random_slice(stream, rows, column, int(rng.integers(1, 3)), rng)
        ):
            continue
        changed, within, label = rows.copy(), found[1], stream.columns[column].name
        part = changed[within]
        incident(stream, part, column, rng)
        changed[within] = part
        findings, traced = history.judge(stream.sketch(changed), start).findings, False
        if findings and label in findings[0].columns[: None if name == RULE else 1]:
            named = selected(
                stream, changed, {key: c for key, c in findings[0].where.items() if key != label}
            )
            traced = (named & within).sum() >= _LEAST_OVERLAP * (named | within).sum()
        yield in_a_slice(name), bool(traced)


def _night_at_noon(
    stream: Stream, history: History, start: int, rows: np.ndarray, rng: np.random.Generator
) -> Iterator[tuple[str, bool]]:
    """From the second week on: as many records as noon had, taken from the last week's nights."""
    if stream.window > 4 * HOUR or start % DAY != _NOON or start - stream.times[0] < 7 * DAY:
        return
    nights = (np.abs(stream.times % DAY - _NIGHT) < 2 * HOUR) & (stream.times < start)
    pool = stream.rows[nights & (stream.times > start - 7 * DAY)]
    if len(rows) and len(pool) >= len(rows):
        night = stream.sketch(rng.permutation(pool)[: len(rows)])
        yield NIGHT_AT_NOON, history.judge(Profile.of(night), start).unusual
