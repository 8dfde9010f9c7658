"""The op `timeline`: each window's volume and verdict, and the course of some columns."""

import threading

from cachetools import LRUCache, cached

from densketch.wire.replies import Band, Stretch, Timeline
from densketch.wire.requests import Request, too_large
from densketch_snapshotter.ops.columns import column_indexes
from densketch_snapshotter.ops.plot_axes import Spread
from densketch_snapshotter.ops.selection import Selection
from densketch_snapshotter.ops.spans import requested_windows, window_times
from densketch_snapshotter.ops.unusual import FINDINGS_A_WINDOW, STILL_READING, judged, verdicts_of

MAX_BANDS = 4
_MOST_STRETCHES = 600
# Unless a span is asked for, a few retained windows are filled up to this many from the history.
_LEAST_STRETCHES = 48
_QUANTILES = (0.1, 0.5, 0.9)
_CACHED_BANDS = 20_000


def timeline(request: Request, selection: Selection, now: float) -> Timeline:
    contents = selection.contents
    indexes = column_indexes(request.columns or (), contents.definition)
    if len(indexes) > MAX_BANDS:
        raise too_large(f"'columns' is over the limit of {MAX_BANDS} for a timeline; ask several times")
    verdicts = verdicts_of(selection)
    # The selection ends with the last records, and a silence may have followed them.
    asked = requested_windows(request, selection.view)
    silent = {range(number, number + 1): 0 for number in verdicts or () if asked is None or number in asked}
    counts = silent | selection.stretches()
    spans = sorted(counts, key=lambda span: span.start)
    if asked is None:
        retained = sum(span.start >= contents.held.start for span in spans)
        spans = spans[-max(retained, _LEAST_STRETCHES) :]
        if clock := selection.view.clock:
            spans = [span for span in spans if span.start <= max(clock.newest, clock.open)]
    spans = spans[-_MOST_STRETCHES:]
    if not spans:
        selection.within(0, 0).require_records()

    stretches = []
    for span in spans:
        part = selection.within(span.start, span.stop)
        stretches.append(
            Stretch(
                *window_times(span.start, contents, len(span)),
                counts[span],
                **judged(selection, verdicts or {}, span[:1], FINDINGS_A_WINDOW),
                bands=[_band(part, index) for index in indexes if part.n],
            )
        )
    covered = selection.within(spans[0].start, spans[-1].stop)
    header = covered.header(now)
    header["warnings"] += [STILL_READING] if verdicts is None else []
    return Timeline(**header, timeline=stretches)


@cached(LRUCache(_CACHED_BANDS), key=lambda part, index: (part.recipe.key, index), lock=threading.Lock())
def _band(part: Selection, index: int) -> Band:
    column, marginal = part.contents.definition.columns[index], part.sketch.marginal(index)
    missing = marginal.missing / part.n
    if column.categories is not None or marginal.missing == part.n:
        return Band(column.name, missing)
    return Band(column.name, missing, *map(Spread.of(marginal).quantile, _QUANTILES))
