"""From `last`, `from` and `to` to whole windows, given by their numbers, and back to times."""

import math

from densketch.durations import parse_duration
from densketch.records.times import format_time, parse_time
from densketch.wire.replies import Span
from densketch.wire.requests import Request, bad_request
from densketch_snapshotter.merging.holdings import Holdings

# `last` rounds outwards, but not for a sliver: a full window asked for by its length is that window alone.
_SLIVER = 0.1


def requested_span(request: Request, contents: Holdings) -> range | None:
    """The retained windows that the request touches, which may be none. None is all time."""
    if not request.has_span:
        return None
    length, held = contents.definition.window_ms, contents.held
    if not length:
        raise bad_request("the stream keeps no windows (--window 0), so it answers only for all time")
    first, stop = held.start, held.stop
    if request.last is not None:
        reach = parse_duration(request.last) * 1000
        if reach <= 0:
            raise bad_request("'last' must be longer than 0")
        start = (contents.watermark or 0) - reach + _SLIVER * min(reach, length)
        first = math.floor(start / length)
    start_ms, end_ms = _milliseconds(request.start), _milliseconds(request.end)
    if start_ms is not None and end_ms is not None and start_ms >= end_ms:
        raise bad_request("'from' must be before 'to'")
    if start_ms is not None:
        first = start_ms // length
    if end_ms is not None:
        stop = -(-end_ms // length)
    return range(max(first, held.start), min(stop, held.stop))


def span_times(span: range | None, contents: Holdings) -> Span | None:
    return Span(*window_times(span.start, contents, len(span))) if span else None


def window_times(number: int, contents: Holdings, count: int = 1) -> tuple[str, str]:
    length = contents.definition.window_ms
    return format_time(number * length / 1000), format_time((number + count) * length / 1000)


def _milliseconds(text: str | None) -> int | None:
    return None if text is None else round(parse_time(text) * 1000)
