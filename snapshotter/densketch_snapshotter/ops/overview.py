"""A stream in one line, for the overview. It is made of the gauges' values, so it costs no merge."""

from collections.abc import Sequence

import msgspec

from densketch_snapshotter.metrics import catalogue as m
from densketch_snapshotter.metrics.gauges import Value
from densketch_snapshotter.mirror.view import View

_NOTABLY_REJECTED = 0.01


class Line(msgspec.Struct):
    """`state` is starting, warming_up, ready, unavailable or failed. `unusual` is None with no verdict."""

    stream: str
    topic: str
    state: str
    problem: str | None = None
    n: int = 0
    rate: float | None = None
    lag: int = 0
    unusual: bool | None = None
    learning: bool = False
    finding_kinds: list[str] = []
    unusual_columns: list[str] = []


def line_of(topic: str, view: View, analysis: Sequence[Value], now: float) -> Line:
    if view.contents is None:
        cause = view.not_ready()
        return Line(view.stream, topic, cause.code, cause.message)
    problems = view.warnings(now)
    if (rejected := sum(view.recent_rejected().values())) >= _NOTABLY_REJECTED:
        problems.append(f"{rejected:.0%} of the latest messages were rejected")
    verdict = {spec: bool(value) for spec, value, _ in analysis if spec in (m.UNUSUAL, m.LEARNING)}
    return Line(
        view.stream,
        topic,
        "ready",
        next(iter(problems), None),
        n=sum(state.n for state in view.states.values()),
        rate=view.rate,
        lag=view.lag,
        unusual=verdict.get(m.UNUSUAL),
        learning=verdict.get(m.LEARNING, False),
        finding_kinds=_labels(analysis, m.FINDINGS),
        unusual_columns=_labels(analysis, m.UNUSUAL_SCORE),
    )


def urgency(line: Line) -> tuple[bool, bool, bool, str]:
    """The unusual first, then the failed, then those with any other problem."""
    is_troubled = line.problem is not None and line.state != "warming_up"
    return not line.unusual, line.state != "failed", not is_troubled, line.stream


def _labels(analysis: Sequence[Value], wanted: m.Spec) -> list[str]:
    return [label for spec, value, label in analysis if spec is wanted and value and label is not None]
