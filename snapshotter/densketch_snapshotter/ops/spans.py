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
_ENDLESS = 2**60


def requested_span(request: Request, view: View) -> range | None:
    """The windows and periods with records that the request touches, which may be none. None is all time."""
    if (asked := requested_windows(request, view)) is None:
        return None
    contents = view.require_contents()
    stop = min(asked.stop, contents.reach.stop)
    if request.last is not None and view.clock is not None:
        stop = min(stop, view.clock.newest + 1)  # Beyond the watermark there are only strays.
    return contents.timetable.widened(range(max(asked.start, contents.reach.start), stop))


def requested_windows(request: Request, view: View) -> range | None:
    """The same, whether they have records or not."""
    if not request.has_span:
        return None
    length = view.require_contents().definition.window_ms
    if not length:
        raise bad_request("the stream keeps no windows (--window 0), so it answers only for all time")
    first, stop = -_ENDLESS, _ENDLESS
    if request.last is not None:
        reach = parse_duration(request.last) * 1000
        if reach <= 0:
            raise bad_request("'last' must be longer than 0")
        first = math.floor(((view.watermark or 0) - reach + _SLIVER * min(reach, length)) / length)
    start_ms, end_ms = _milliseconds(request.start), _milliseconds(request.end)
    if start_ms is not None and end_ms is not None and start_ms >= end_ms:
        raise bad_request("'from' must be before 'to'")
    if start_ms is not None:
        first = start_ms // length
    if end_ms is not None:
        stop = -(-end_ms // length)
    return range(first, stop)


def span_times(span: range | None, contents: Holdings) -> Span | None:
    return Span(*window_times(span.start, contents, len(span))) if span else None


def window_times(number: int, contents: Holdings, count: int = 1) -> tuple[str, str]:
    length = contents.definition.window_ms
    return format_time(number * length / 1000), format_time((number + count) * length / 1000)


def _milliseconds(text: str | None) -> int | None:
    return None if text is None else round(parse_time(text) * 1000)
