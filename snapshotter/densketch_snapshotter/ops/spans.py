"""From `last`, `from` and `to` to whole windows, given by their numbers, and back to times."""

import math

from densketch.durations import parse_duration
from densketch.records.times import format_time, parse_time
from densketch.wire.replies import Span
from densketch.wire.requests import Request, bad_request
from densketch_snapshotter.merging.holdings import Holdings
from densketch_snapshotter.mirror.view import View

# `last` rounds outwards, but not for a sliver: a full window asked for by its length is that window alone.
_SLIVER = 0.1


def requested_span(request: Request, view: View) -> range | None:
    """The windows and periods that the request touches, which may be none. None is all time."""
    if not request.has_span:
        return None
    contents = view.require_contents()
    length, held = contents.definition.window_ms, contents.reach
    if not length:
        raise bad_request("the stream keeps no windows (--window 0), so it answers only for all time")
    first, stop = held.start, held.stop
    if request.last is not None:
        reach = parse_duration(request.last) * 1000
        if reach <= 0:
            raise bad_request("'last' must be longer than 0")
        start = (view.watermark or 0) - reach + _SLIVER * min(reach, length)
        # Strays have windows beyond the watermark, which are not the last of anything.
        first, stop = math.floor(start / length), (view.watermark or 0) // length + 1
    start_ms, end_ms = _milliseconds(request.start), _milliseconds(request.end)
    if start_ms is not None and end_ms is not None and start_ms >= end_ms:
        raise bad_request("'from' must be before 'to'")
    if start_ms is not None:
        first = start_ms // length
    if end_ms is not None:
        stop = -(-end_ms // length)
    return contents.timetable.widened(range(max(first, held.start), min(stop, held.stop)))


def span_times(span: range | None, contents: Holdings) -> Span | None:
    return Span(*window_times(span.start, contents, len(span))) if span else None


def window_times(number: int, contents: Holdings, count: int = 1) -> tuple[str, str]:
    length = contents.definition.window_ms
    return format_time(number * length / 1000), format_time((number + count) * length / 1000)


def _milliseconds(text: str | None) -> int | None:
    return None if text is None else round(parse_time(text) * 1000)
