"""The first state of a rebuilt shard: what the old one counted, less what the replay will count again.

    old shard    | period | period | w | w | w | w | w |
    in Kafka                             | w | w | w |
    remainder    | period | period | w | w |               a window in both keeps the difference

The all-time sketch is carried as a whole, and each window and period by itself.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

from densketch.sketch import DensitySketch
from densketch.stream.definition import OVERFLOW_SEGMENT, Definition
from densketch.stream.periods import Periods
from densketch.stream.shard_state import Period, ShardState, SketchKey, Slot
from densketch_consumer.defining.carrying.recount import Counted
from densketch_consumer.defining.carrying.tallies import with_tallies
from densketch_consumer.shards.history import whole_from
from densketch_consumer.shards.sketches import CLOSED_WINDOW_BINS, Changes

_BASE_ROWS = 2**16

# Takes a sketch, the part to leave out, how many records are left and the most rows to draw for them.
Move: TypeAlias = Callable[[DensitySketch, DensitySketch, int, int], DensitySketch]
_Groups: TypeAlias = defaultdict[SketchKey, list[SketchKey]]


def keeps_times(old: Definition, new: Definition) -> bool:
    """Whether each old window and period lies within one of the new definition's."""
    if not (old.window and new.window) or old.reading.time_field != new.reading.time_field:
        return False
    before, after = Periods.of(old), Periods.of(new)
    periods_fit = before is None or (after is not None and after.length % before.length == 0)
    return new.window_ms % old.window_ms == 0 and periods_fit


@dataclass(frozen=True)
class Remainder:
    """`rename` gives an old segment's name under the new definition."""

    old: Definition
    new: Definition
    counted: Counted
    replayed: Counted
    move: Move
    rename: Callable[[str], str]

    def shard(self, start: ShardState) -> tuple[ShardState, Changes]:
        """`start` says where the replay begins."""
        before, again, changes = self.counted.state, self.replayed.state, Changes()
        sketches: dict[SketchKey, DensitySketch] = {}
        for key, sketch in self._moved():
            sketches[key] = sketches[key] + sketch if key in sketches else sketch
        for key, sketch in sketches.items():
            kept = sketch if _start(key) is None else sketch.thinned(CLOSED_WINDOW_BINS)
            changes.write(key, kept.n, kept.to_bytes(bare=True))
        state = replace(
            start,
            entries={key: entry for key, entry in changes.entries.items() if isinstance(key, Slot)},
            periods={key: entry for key, entry in changes.entries.items() if isinstance(key, Period)},
            messages=max(0, before.messages - again.messages),
            rejected=Counter(before.rejected) - Counter(again.rejected),
            skipped=Counter(before.skipped) - Counter(again.skipped),
            untimed=Counter(before.untimed) - Counter(again.untimed),
            unreadable=Counter(before.unreadable) - Counter(again.unreadable),
        )
        if keeps_times(self.old, self.new):
            state = with_tallies(state, before, again, self.old, self.new)
        return self._timed(replace(state, carried=state.n)), changes

    def _moved(self) -> Iterator[tuple[SketchKey, DensitySketch]]:
        whole, again = (_bases(each.state) for each in (self.counted, self.replayed))
        left = _less(_counts(self.counted.state, whole), _counts(self.replayed.state, again))
        yield from self._move(whole, again, left, _BASE_ROWS)
        if keeps_times(self.old, self.new):
            whole, again = (self._stretches(each.state) for each in (self.counted, self.replayed))
            left = _counts(self.counted.state, whole) - _counts(self.replayed.state, again)
            yield from self._move(whole, again, left, CLOSED_WINDOW_BINS)

    def _move(
        self, whole: _Groups, again: _Groups, left: Counter[SketchKey], most_rows: int
    ) -> Iterator[tuple[SketchKey, DensitySketch]]:
        for key, n in left.items():
            parts = (self.counted, whole[key]), (self.replayed, again[key])
            counted, replayed = (shard.merged(keys, self.old.template) for shard, keys in parts)
            yield self._renamed(key), self.move(counted, replayed, n, most_rows)

    def _renamed(self, key: SketchKey) -> SketchKey:
        segment, periods = self.rename(key.segment), Periods.of(self.new)
        if isinstance(key, Period):
            return Period(periods.start_of(key.start) if periods else key.start, segment)
        return Slot(None if key.window is None else self.new.window_of(key.window), segment)

    def _stretches(self, state: ShardState) -> _Groups:
        """Windows and periods as the old shard has them. The recount may not have let as many expire."""
        periods, groups = Periods.of(self.old), _Groups(list)
        held = [slot.window for slot in self.counted.state.entries if slot.window is not None]
        first_window = min(held, default=0)
        for key in state.stored():
            if (start := _start(key)) is None:
                continue
            if periods and (isinstance(key, Period) or start < first_window):
                groups[Period(periods.start_of(start), key.segment)].append(key)
            else:
                groups[key].append(key)
        return groups

    def _timed(self, state: ShardState) -> ShardState:
        before = self.counted.state
        if not state.carried or before.watermark is None:
            return state
        # What Kafka dropped came before the end of the first window or period that it still has.
        until = min(self._ends(self.replayed.state, self.old), default=before.watermark + 1)
        ends = list(self._ends(state, self.new))
        lacks_before = whole_from(before, self.old.oldest_window(before.watermark)) if ends else until
        state = replace(
            state,
            carried_until=max(ends, default=until),
            history_from=None if lacks_before is None or not self.new.window else min(lacks_before, until),
        )
        if not ends:
            # A state without recent times is taken for one whose `history_from` was never kept.
            return replace(state, recent_times=(0,))
        newest = max(start for key in state.stored() if (start := _start(key)) is not None)
        watermark = min(newest, before.watermark) if self.replayed.state.n else before.watermark
        return replace(
            state,
            watermark=watermark,
            watermark_time=before.watermark_time,
            recent_times=tuple(min(time, watermark) for time in before.recent_times or [watermark]),
            # Every carried window is closed, since the base has its records already.
            open_window=self.new.window_of(newest) + self.new.window_ms,
        )

    def _ends(self, state: ShardState, definition: Definition) -> Iterator[int]:
        yield from (slot.window + definition.window_ms for slot in state.entries if slot.window is not None)
        if periods := Periods.of(definition):
            last = self.old.oldest_window(self.counted.state.watermark or 0)
            yield from (min(period.start + periods.length, last) for period in state.periods)


def _start(key: SketchKey) -> int | None:
    return key.start if isinstance(key, Period) else key.window


def _bases(state: ShardState) -> _Groups:
    groups = _Groups(list)
    for slot in state.total_slots():
        groups[Slot(None, slot.segment)].append(slot)
    return groups


def _counts(state: ShardState, groups: _Groups) -> Counter[SketchKey]:
    listed = state.stored()
    return Counter({group: sum(listed[key].n for key in keys) for group, keys in groups.items()})


def _less(counted: Counter[SketchKey], replayed: Counter[SketchKey]) -> Counter[SketchKey]:
    """The total is exact even if a segment was admitted late, so that its first records overflowed."""
    left, owed = counted - replayed, (replayed - counted).total()
    for key in sorted(left, key=lambda key: (key.segment != OVERFLOW_SEGMENT, -left[key])):
        paid = min(owed, left[key])
        left[key], owed = left[key] - paid, owed - paid
    return +left
