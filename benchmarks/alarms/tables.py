"""The outcomes as Markdown."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime

import numpy as np

from benchmarks.alarms.incidents import IN_A_SLICE, LARGE, SMALL
from benchmarks.alarms.replay import NIGHT_AT_NOON, RULE, Outcome, in_a_slice
from benchmarks.alarms.streams import HELD_OUT

_FEW_TRIALS = 20


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def tables(outcomes: dict[str, Outcome]) -> Iterator[str]:
    outcomes = {name + " (held out)" * (name in HELD_OUT): each for name, each in outcomes.items()}
    yield table(
        [
            "Stream",
            "Records a window",
            "Windows",
            "Unusual",
            "Evidently: a column",
            "Evidently: half of them",
        ],
        ([name, *_rates(outcome)] for name, outcome in outcomes.items()),
    )
    for incidents in ([*LARGE], [*SMALL, NIGHT_AT_NOON], [*map(in_a_slice, [*IN_A_SLICE, RULE])]):
        rows = [[name, *(_caught(each.caught[key]) for key in incidents)] for name, each in outcomes.items()]
        yield table(["Stream", *incidents], (row for row in rows if any(row[1:])))
    for name, outcome in outcomes.items():
        unusual = [(each.findings[0], start) for start, each in outcome.verdicts.items() if each.unusual]
        gravest = sorted(unusual, key=lambda each: -each[0].score)[:3]
        lines = [f"- {datetime.fromtimestamp(start, UTC):%Y-%m-%d %H:%M} {it.text}" for it, start in gravest]
        yield "\n".join([f"The gravest of {name}:", *lines])


def _rates(outcome: Outcome) -> list[str]:
    unusual = [each.unusual for each in outcome.verdicts.values()]
    ours = [f"{outcome.records:,}", f"{len(unusual):,}", f"{np.mean(unusual):.1%}"] if unusual else [""] * 3
    return ours + ([f"{share:.0%}" for share in outcome.evidently or ()] or [""] * 2)


def _caught(trials: list[bool]) -> str:
    if len(trials) >= _FEW_TRIALS:
        return f"{np.mean(trials):.0%}"
    return f"{sum(trials)} of {len(trials)}" if trials else ""
