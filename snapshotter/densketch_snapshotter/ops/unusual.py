"""The second verdict, as every reply and gauge gives it: has the stream looked like this before?"""

from collections.abc import Iterable, Mapping
from typing import Any

from densketch.sketch import drift
from densketch.sketch.drift import Verdict
from densketch.wire.replies import Finding, Span
from densketch_snapshotter.ops.selection import Selection
from densketch_snapshotter.ops.spans import window_times

STILL_READING = "whether it is unusual is not known yet: the snapshotter is still reading the stream's past"
FINDINGS_A_WINDOW = 3
_MOST_FINDINGS = 20


def verdicts_of(selection: Selection, traced: range = range(0)) -> Mapping[int, Verdict] | None:
    """On every window of the selection's segment that is over. None while the past is being read."""
    view = selection.view
    if view.clock is None:
        return {}
    states = view.states.values()
    return view.judge.verdicts(
        selection.contents, states, view.clock, view.accepted, selection.segment, traced
    )


def judgement(selection: Selection, is_latest: bool) -> dict[str, Any] | None:
    """A reply's fields for a span. The latest window also answers for a silence that has followed it."""
    span = selection.span or range(0)
    if (verdicts := verdicts_of(selection, span)) is None:
        return None
    numbers = [number for number in verdicts if number in span]
    if is_latest and verdicts and max(verdicts) >= span.stop:
        numbers.append(max(verdicts))
    if not verdicts and selection.contents.definition.window:
        return {"unusual": False, "learning": True}
    return judged(selection, verdicts, numbers, _MOST_FINDINGS)


def judged(
    selection: Selection, verdicts: Mapping[int, Verdict], numbers: Iterable[int], most: int
) -> dict[str, Any]:
    """For some windows together. Of findings about the same thing, the gravest stands for all."""
    verdicts = {number: verdicts[number] for number in numbers if number in verdicts}
    if not verdicts:
        return {}
    findings = [
        _finding(finding, Span(*window_times(number, selection.contents)))
        for number, verdict in verdicts.items()
        for finding in verdict.findings
    ]
    gravest: dict[object, Finding] = {}
    for finding in sorted(findings, key=lambda each: -each.score):
        gravest.setdefault((finding.kind, *finding.columns), finding)
    last = verdicts[max(verdicts)]
    return {
        "unusual": bool(gravest),
        "learning": last.learning,
        "learned": last.windows,
        "findings": list(gravest.values())[:most],
    }


def _finding(found: drift.Finding, span: Span) -> Finding:
    where = {str(column): condition for column, condition in found.where.items()}
    return Finding(found.kind, list(map(str, found.columns)), found.text, where, float(found.score), span)
