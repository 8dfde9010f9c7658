"""The shards' windows and periods on one axis of time, counted in windows.

Each shard folds a window into its period by its own watermark, and nothing expires here that a shard still
holds. Where one shard has folded windows that another has not, all of them are folded here:

    shard 0    | period  | period  | w | w | w | w |
    shard 1    | period  | w | w | w | w |
    together   | period  | period  | w | w | w | w |
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from densketch.stream.definition import Definition
from densketch.stream.periods import Periods
from densketch.stream.shard_state import Period, ShardState, SketchKey
from densketch_snapshotter.merging.merges import Recipe

# Segment -> a window's or period's number -> the shards' sketches.
BySegment = dict[str, dict[int, list[Recipe]]]


@dataclass(frozen=True, eq=False)
class ShardCopy:
    """A snapshot with the bytes of every sketch that it lists."""

    state: ShardState
    sketches: Mapping[SketchKey, Recipe]


class Timetable:
    """`extents` holds the windows that each period stands for; the newest period has only its first few.

    Before the window `whole_from`, some shard has dropped records for good.
    """

    def __init__(self, definition: Definition, shards: Sequence[ShardCopy]) -> None:
        self._definition, self._length = definition, definition.window_ms
        periods = Periods.of(definition)
        self.period_windows = periods.length // self._length if periods else 1
        self.windows: BySegment = defaultdict(lambda: defaultdict(list))
        self.periods: BySegment = defaultdict(lambda: defaultdict(list))
        timed = [shard for shard in shards if shard.state.watermark is not None and self._length]
        states = [shard.state for shard in timed]
        self.extents = self._extents(states)
        starts = [start for state in states if (start := self._whole_from(state)) is not None]
        self.whole_from = max(starts, default=None)
        last_move = max((state.watermark_time for state in states), default=0.0)
        for shard in timed:
            self._place(
                shard, is_filling=shard.state.watermark_time > max(0, last_move - definition.retention)
            )

    def _extents(self, states: Sequence[ShardState]) -> dict[int, range]:
        size, stops = self.period_windows, dict[int, int]()
        for state in states:
            for number in {period.start // self._length // size for period in state.periods}:
                stop = min((number + 1) * size, max(self._oldest(state), number * size + 1))
                stops[number] = max(stop, stops.get(number, stop))
        return {number: range(number * size, stops[number]) for number in sorted(stops)}

    def _oldest(self, state: ShardState) -> int:
        return self._definition.oldest_window(state.watermark or 0) // self._length

    def _whole_from(self, state: ShardState) -> int | None:
        if state.history_from is not None:
            return -(-state.history_from // self._length)
        held = sum(entry.n for slot, entry in state.entries.items() if slot.window is not None)
        # A stream with no history, or a consumer of the release, drops a window when it expires.
        has_dropped = not state.periods and held < state.n - sum(state.untimed.values())
        return self._oldest(state) if has_dropped else None

    def _place(self, shard: ShardCopy, is_filling: bool) -> None:
        for key, recipe in shard.sketches.items():
            start = key.start if isinstance(key, Period) else key.window
            if start is None or not recipe.n:
                continue
            number = start // self._length
            period = number // self.period_windows
            # An idle partition never expires anything, and would keep its part of old windows for ever.
            if not (is_filling or isinstance(key, Period) or self.is_whole(number)):
                continue
            if number in self.extents.get(period, ()):
                self.periods[key.segment][period].append(recipe)
            else:
                self.windows[key.segment][number].append(recipe)

    def is_whole(self, number: int) -> bool:
        return self.whole_from is None or number >= self.whole_from

    def widened(self, span: range) -> range:
        """The span with the whole of every period that it touches."""
        if not span:
            return span
        first, last = (
            self.extents.get(each // self.period_windows, range(0)) for each in (span[0], span[-1])
        )
        start = first.start if span[0] in first else span.start
        return range(start, last.stop if span[-1] in last else span.stop)

    def periods_in(self, span: range) -> range:
        """The numbers of the periods that lie wholly in the span."""
        first, last = -(-span.start // self.period_windows), (span.stop - 1) // self.period_windows
        return range(first, last + (last in self.extents and self.extents[last].stop <= span.stop))


def counts_of(sketches: BySegment) -> dict[int, Counter[str]]:
    """The n of each segment in each window or period that has records, oldest first."""
    counts: dict[int, Counter[str]] = defaultdict(Counter)
    for segment in sorted(sketches):
        for number, recipes in sketches[segment].items():
            counts[number][segment] = sum(recipe.n for recipe in recipes)
    return dict(sorted(counts.items()))
