"""What the stream has looked like: its periods and the windows that are over, silent ones included."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple

from densketch.sketch.drift import Shares
from densketch.stream.shard_state import ShardState
from densketch_snapshotter.judging.fields import field_shares
from densketch_snapshotter.merging.holdings import Holdings
from densketch_snapshotter.merging.merges import Recipe, merge_of
from densketch_snapshotter.mirror.clock import Clock

# With the periods this stays under what a History keeps, so it drops nothing by a rule of its own.
_MOST_WINDOWS = 1250
# A longer gap is an outage or the step from a backfill to the present, and says nothing about quiet hours.
_LONGEST_SILENCE = 300


class Evidence(NamedTuple):
    """One window or period. `shares` are what is counted beside the sketch that has this `key`."""

    key: bytes
    shares: tuple[Shares, ...] = ()


def evidence_of(
    contents: Holdings, states: Collection[ShardState], clock: Clock, segment: str | None
) -> dict[range, tuple[Evidence, Recipe]]:
    """By the windows that each covers, oldest first. Whatever may lack records is left out."""
    timetable, length = contents.timetable, contents.definition.window_ms
    size = timetable.period_windows
    rejected: Counter[int] = Counter()
    for state in states:
        rejected.update({start // length: tally.rejected for start, tally in state.tallies.items()})
    # Tallies are not kept by segment. The release's consumers keep no tallies, and note no such time.
    has_tallies = segment is None and all(state.watermark_time for state in states if state.watermark)
    fields = field_shares(states, _MOST_WINDOWS) if has_tallies else {}

    history = timetable.extents
    folded_until = max((extent.stop for extent in history.values()), default=None)
    periods = [range(number * size, (number + 1) * size) for number in _with_gaps(history)]
    over = [number for number in contents.window_counts if number < clock.open]
    first = folded_until if folded_until is not None else min(over, default=clock.open)
    numbers = _with_gaps({first, *over, clock.open - 1}) if first < clock.open else []
    windows = [range(number, number + 1) for number in numbers if number >= first][-_MOST_WINDOWS:]

    found = {}
    for stretch in (*(each for each in periods if each.stop <= min(first, clock.open)), *windows):
        if timetable.is_whole(stretch.start):
            recipes = contents.by_segment(stretch)
            recipe = merge_of([each for name, each in recipes.items() if segment in (None, name)])
            is_tallied = has_tallies and stretch.start >= first
            shares = _shares(stretch.start, recipe.n, rejected) if is_tallied else ()
            shares += fields.get(stretch.start * length, ()) if is_tallied else ()
            found[stretch] = Evidence(recipe.key, shares), recipe
    return found


def _shares(window: int, n: int, rejected: Mapping[int, int]) -> tuple[Shares, ...]:
    return (Shares("rejected", {("", ""): rejected[window]}, n + rejected[window]),)


def _with_gaps(numbers: Iterable[int]) -> list[int]:
    """The numbers in order, with the start of each gap between them filled in."""
    known = sorted(numbers)
    filled = (range(each, min(after, each + _LONGEST_SILENCE)) for each, after in pairwise(known))
    return [*(number for run in filled for number in run), *known[-1:]]
