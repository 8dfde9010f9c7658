"""The ops `drift` and `drift_history`."""

import heapq
import threading
from functools import partial
from typing import Any

from cachetools import LRUCache, cached

from densketch.errors import RequestError
from densketch.sketch.drift import Drift, compare
from densketch.wire.replies import ColumnDrift, DriftHistory, DriftReport, JointChange, WindowDrift
from densketch.wire.replies.answer import CARRIED_OVER
from densketch.wire.requests import Request
from densketch_snapshotter.ops.baseline import Against, against, latest, unpinned_segments
from densketch_snapshotter.ops.columns import column_names
from densketch_snapshotter.ops.selection import Selection, listing
from densketch_snapshotter.ops.spans import window_times
from densketch_snapshotter.ops.unusual import FINDINGS_A_WINDOW, STILL_READING, judged, judgement, verdicts_of

HISTORY_WINDOWS = 300
_COLUMNS_A_WINDOW = 5
_CACHED_COLUMNS = 300_000


def drift(request: Request, selection: Selection, now: float) -> DriftReport:
    current = selection if request.has_span else latest(selection)
    current.require_records()
    base = against(current, request.against)
    result, names = compared(current, base), column_names(selection.contents.definition)
    header = current.header(now)
    if base.baseline.against == "reference" and (unpinned := unpinned_segments(current)):
        header["warnings"].append(
            f"the reference lacks the segments {listing(unpinned)}, which may look like drift"
        )
    if base.is_carried:
        header["warnings"].append(
            f"the baseline was {CARRIED_OVER}: it is approximate, "
            "and columns added since are missing in it, which looks like drift"
        )
    if (unusual := judgement(current, is_latest=not request.has_span)) is None:
        header["warnings"].append(STILL_READING)
    return DriftReport(
        **header,
        **unusual or {},
        **_verdict(result),
        baseline=base.baseline,
        joint_p_value=float(result.joint_p_value),
        combined_shift=result.combined_shift,
        combined_p_value=result.combined_p_value,
        combined_drifted=result.combined_drifted,
        joint_changes=[
            JointChange(
                [names[index] for index in change.columns], float(change.score), float(change.p_value)
            )
            for change in result.joint_changes
        ],
        drift=column_drifts(result, current),
    )


def drift_history(request: Request, selection: Selection, now: float) -> DriftHistory:
    counts, clock = selection.window_counts(), selection.view.clock
    if clock is not None and not request.has_span:  # Beyond the watermark there are only strays.
        counts = {number: n for number, n in counts.items() if number <= clock.newest}
    counts = dict(list(counts.items())[-HISTORY_WINDOWS:])
    covered = selection.within(min(counts, default=0), max(counts, default=-1) + 1)
    covered.require_records()
    jobs, bases, backlogs = {}, {}, selection.view.backlogs
    for number in counts:
        window = selection.within(number, number + 1)
        try:
            bases[number] = base = against(window, request.against)
        except RequestError:
            if number == max(counts):  # The first window may lack one before it, but not the last.
                raise
            continue
        jobs[number, window.recipe.key, base.recipe.key] = partial(_outline, window, base)
    with selection.view.judge.giving_way():
        outlines = backlogs.outlines(jobs)
    verdicts = backlogs.verdicts(partial(verdicts_of, selection))

    history = []
    for (number, _, _), outline in outlines.items():
        start, end = window_times(number, selection.contents)
        unusual = judged(selection, verdicts or {}, [number], FINDINGS_A_WINDOW)
        history.append(WindowDrift(start, end, counts[number], **unusual, **outline))
    # Merging the whole span for its own capture ratio would take longer than all the rest.
    header = covered.header(now, window.sketch.capture_ratio)
    header["warnings"] += [STILL_READING] if verdicts is None else []
    if pending := len(jobs) - len(history):
        header["warnings"].append(
            f"the history lacks its oldest windows, {pending} of {len(jobs)}: "
            "they are still being compared, so ask again"
        )
    kind = bases[max(counts)].baseline.against
    return DriftHistory(**header, against=kind, history=history, pending=pending)


def _outline(window: Selection, base: Against) -> dict[str, Any]:
    """What a history keeps of a comparison."""
    result = compared(window, base)
    columns = column_drifts(result, window)
    moved = heapq.nlargest(_COLUMNS_A_WINDOW, columns, key=lambda each: (each.drifted, each.movement))
    return _verdict(result) | {"moved": moved}


@cached(
    LRUCache(_CACHED_COLUMNS, lambda result: len(result.columns) + 10),
    key=lambda current, base: (current.recipe.key, base.recipe.key),
    lock=threading.Lock(),
)
def compared(current: Selection, base: Against) -> Drift:
    return compare(current.sketch, current.contents.sketch(base.recipe))


def column_drifts(result: Drift, selection: Selection) -> list[ColumnDrift]:
    return [
        ColumnDrift(
            column=name,
            ks=float(column.ks),
            psi=float(column.psi),
            p_value=float(column.p_value),
            drifted=bool(column.drifted),
            null_share=float(column.null_share),
            reference_null_share=float(column.reference_null_share),
            outside_share=float(column.outside_share),
        )
        for name, column in zip(column_names(selection.contents.definition), result.columns, strict=True)
    ]


def _verdict(result: Drift) -> dict[str, Any]:
    return {
        "drifted": bool(result.drifted),
        "joint_score": float(result.joint_score),
        "joint_drifted": bool(result.joint_drifted),
    }
