"""The records that a request is about: a span or all time, of one segment or of all."""

import math
from collections import Counter
from collections.abc import Collection
from typing import Any

from densketch.errors import RequestError
from densketch.records.times import format_time
from densketch.records.values import excerpt, read_text
from densketch.sketch import DensitySketch
from densketch.stream.definition import WHOLE_STREAM
from densketch.wire.replies import ShardCount
from densketch.wire.replies.answer import CARRIED_OVER
from densketch.wire.requests import Request, bad_request
from densketch_snapshotter.merging.holdings import Holdings
from densketch_snapshotter.merging.merges import merge_of
from densketch_snapshotter.mirror.view import View
from densketch_snapshotter.ops.spans import requested_span, span_times, window_times

_NAMES_LISTED = 12


class Selection:
    """`recipes` are by segment, for those that have records. Sketches are merged only when called for."""

    def __init__(self, view: View, span: range | None = None, segment: str | None = None) -> None:
        self.view, self.span, self.segment = view, span, segment
        self.contents = view.require_contents()
        recipes = self.contents.by_segment(span)
        self.recipes = {name: recipe for name, recipe in recipes.items() if segment in (None, name)}
        self.recipe = merge_of(list(self.recipes.values()))
        self._sketch: DensitySketch | None = None

    @classmethod
    def of(cls, request: Request, view: View) -> "Selection":
        contents = view.require_contents()
        return cls(view, requested_span(request, view), _requested_segment(request, contents))

    def within(self, first: int, stop: int) -> "Selection":
        """The same segment in other windows."""
        return Selection(self.view, range(first, stop), self.segment)

    @property
    def sketch(self) -> DensitySketch:
        # Not a cached_property, whose lock in Python 3.11 would make every request wait for this one.
        if self._sketch is None:
            self._sketch = self.contents.sketch(self.recipe)
        return self._sketch

    def segment_sketches(self) -> list[DensitySketch]:
        return [self.contents.sketch(recipe) for recipe in self.recipes.values()]

    @property
    def n(self) -> int:
        return self.recipe.n

    def window_counts(self) -> dict[int, int]:
        """The n of each of its windows that has records; for all time, of each that is retained."""
        return {
            number: n
            for number, segments in self.contents.window_counts.items()
            if (self.span is None or number in self.span) and (n := self._count(segments))
        }

    def stretches(self) -> dict[range, int]:
        """The same, with the periods of the history too, each by the windows that it covers."""
        counts = {range(number, number + 1): n for number, n in self.window_counts().items()}
        for extent, segments in self.contents.period_counts.items():
            if (self.span is None or extent.start in self.span) and (n := self._count(segments)):
                counts[extent] = n
        return dict(sorted(counts.items(), key=lambda item: item[0].start))

    def _count(self, segments: Counter[str]) -> int:
        return segments.total() if self.segment is None else segments[self.segment]

    def require_records(self) -> None:
        if self.n:
            return
        view = self.view
        if not self.contents.totals and (view.as_of is None or view.missing or view.lag):
            if stale := [each for each in view.states if view.shard_problem(each, view.read_time or 0)]:
                problem = view.shard_problem(stale[0], view.read_time or 0)
                raise RequestError(
                    "unavailable", f"no record has been counted, and shard {stale[0]} is stale: {problem}"
                )
            raise RequestError("warming_up", "the grid is ready, and the first snapshots are on their way")
        if self.span is None:
            raise RequestError("empty", "no record has been counted yet")
        whose = "" if self.segment is None else f" of segment {excerpt(self.segment)}"
        held = span_times(self.contents.reach, self.contents)
        hint = f"the windows go from {held.start} to {held.end}" if held else "no window holds a record"
        if unread := self.unread():
            hint += f", and {_catching_up(unread)}"
        raise RequestError("empty", f"that span has no records{whose}; {hint}")

    def unread(self) -> int:
        end = self.span.stop * self.contents.definition.window_ms if self.span else math.inf
        return self.view.unread(end, self.n)

    def header(self, now: float, capture_ratio: float | None = None) -> dict[str, Any]:
        """The fields that every answer has. Unless `capture_ratio` is given, the span is merged for it."""
        if capture_ratio is None and self.n:
            capture_ratio = self.sketch.capture_ratio
        header, unread = view_header(self.view, now), self.unread()
        if unread:
            header["warnings"].append(f"the counts are incomplete: {_catching_up(unread)}")
        if self.span and not self.contents.timetable.is_whole(self.span.start):
            start, _ = window_times(self.contents.timetable.whole_from or 0, self.contents)
            header["warnings"].append(
                f"the span is incomplete: some records from before {start} have expired"
            )
        header["warnings"] += self.carried()
        return header | {
            "n": self.n,
            "capture_ratio": capture_ratio,
            "span": span_times(self.span, self.contents),
            "segment": self.segment,
            "unread": unread,
        }

    def carried(self) -> list[str]:
        """Says which of the records are approximate, if any are."""
        states = [state for state in self.view.states.values() if state.carried]
        until = max((state.carried_until or 0 for state in states), default=0)
        if not states or (self.span and self.span.start * self.contents.definition.window_ms >= until):
            return []
        which = (
            "records"
            if self.span
            else f"{sum(state.carried or 0 for state in states):,} of the stream's records"
        )
        when = f" from before {format_time(until / 1000)}" if until else ""
        return [
            f"{which}{when} were {CARRIED_OVER}: their count is exact, "
            "their values are approximate, and columns added since are missing in them"
        ]


def _catching_up(unread: int) -> str:
    return f"the consumers are catching up, with {unread:,} messages still to read"


def view_header(view: View, now: float) -> dict[str, Any]:
    as_of = view.as_of
    return {
        "as_of": None if as_of is None else format_time(as_of),
        "age_seconds": None if as_of is None else round(max(0.0, now - as_of), 3),
        "shards": ShardCount(len(view.states), len(view.partitions), view.missing),
        "warnings": view.warnings(now),
    }


def listing(names: Collection[str]) -> str:
    """Users' names for a one-line message."""
    shown = [excerpt(name) for name in list(names)[:_NAMES_LISTED]]
    return ", ".join(shown) + (f" and {len(names) - len(shown)} more" if len(names) > len(shown) else "")


def _requested_segment(request: Request, contents: Holdings) -> str | None:
    if request.segment is None:
        return None
    if contents.definition.reading.segment_by is None:
        raise bad_request("the stream has no segments; its consumers would need --segment-by")
    name = read_text(request.segment) or WHOLE_STREAM
    if name not in contents.totals:
        known = listing(contents.totals) or "none yet"
        raise RequestError("unknown_segment", f"there is no segment {excerpt(name)}; there are {known}")
    return name
