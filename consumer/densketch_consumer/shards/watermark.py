"""How far a shard has come in event time, and how late its records are. Times are epoch milliseconds.

The watermark is the latest time seen, with two exceptions. It never passes the clock. And it ignores
*strays*: a few of the recent records that lie beyond a gap in which there are none. If more follow them they
are no longer few, and the watermark leaps.

It never goes back, except in a *young* shard, whose very first records may turn out to be the strays.
Nothing expires while a shard is young.
"""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from densketch.stream.shard_state import ShardState

# More of these would outvote longer bursts of strays, and hold the watermark back for longer after a pause.
_RECENT = 200
_MOST_STRAYS = 20
_YOUNG_RECORDS = 100
# In windows: how fast lateness is forgotten, and the most that is worth waiting for.
_HALF_LIFE = 6
_LONGEST_WAIT = 12
_STEPS_A_DOUBLING = 4
_NEGLIGIBLE_RECORDS = 0.01


class Watermark:
    def __init__(self, state: ShardState, window: int) -> None:
        self.time = state.watermark
        self._window = window
        self._moved_at = state.watermark_time
        self._lateness = defaultdict(float, state.lateness)
        # A state that has a watermark and no recent times may already have expired windows: it is not young.
        recent = state.recent_times or ([] if self.time is None else [self.time] * _RECENT)
        self._recent = np.array(recent, np.int64)

    @property
    def is_young(self) -> bool:
        return len(self._recent) < _YOUNG_RECORDS

    def advance(self, times: NDArray[np.float64], records: NDArray[np.int64] | None, now: float) -> int:
        """Take in usable times, in their order of arrival. `records` says how many share each."""
        clock, before = int(now * 1000), self.time
        floor = None if self.is_young else before
        latest = min(int(times.max()), clock)
        has_gap = floor is None or latest > floor + self._window
        if not has_gap:
            times, records = times[-_RECENT:], None if records is None else records[-_RECENT:]
        each = times if records is None else np.repeat(times, np.minimum(records, _RECENT))
        seen = np.append(self._recent, np.minimum(each, clock).astype(np.int64))
        self._recent = seen[-_RECENT:].copy()
        if floor is None or has_gap:
            self.time = _latest_credible(seen, floor, self._window)
        else:
            self.time = max(floor, latest)
        if self.time != before:
            self._moved_at = now
            self._fade(0 if before is None else abs(self.time - before))
        return self.time

    def _fade(self, passed: int) -> None:
        kept = 0.5 ** (passed / (_HALF_LIFE * self._window))
        faded = {bound: kept * weight for bound, weight in self._lateness.items()}
        self._lateness = defaultdict(float, {b: w for b, w in faded.items() if w > _NEGLIGIBLE_RECORDS})

    def note_punctual(self, records: int) -> None:
        self._lateness[0] += records

    def note_delays(self, delays: NDArray[np.int64], records: NDArray[np.int64]) -> None:
        """A delay is how far the watermark had passed the end of a record's window; negative if not yet."""
        self.note_punctual(int(records[delays < 0].sum()))
        late = (delays >= 0) & (delays < _LONGEST_WAIT * self._window)
        steps = np.ceil(_STEPS_A_DOUBLING * np.log2(delays[late] + 1)).astype(np.int64)
        weights = np.bincount(steps, records[late])
        for step in np.flatnonzero(weights):
            self._lateness[int(np.ceil(2 ** (step / _STEPS_A_DOUBLING)))] += float(weights[step])

    def as_fields(self) -> dict[str, Any]:
        """Copies, under the names that `ShardState` has for them."""
        return {
            "watermark": self.time,
            "watermark_time": self._moved_at,
            "recent_times": tuple(self._recent.tolist()),
            "lateness": dict(self._lateness),
        }


def _latest_credible(times: NDArray[np.int64], floor: int | None, window: int) -> int:
    """The latest time that is no stray among its neighbours in arrival, or `floor` if that is later."""
    latest = int(times.min()) if floor is None else floor
    for end in range(len(times), 0, -_RECENT):
        neighbours = times[max(0, end - _RECENT) :][:_RECENT]
        if neighbours.max() > latest:
            ordered = np.sort(neighbours)
            few = min(_MOST_STRAYS, len(ordered) // 5)
            last_sure = len(ordered) - few - 1
            # In a quiet stream long gaps are usual, so a gap must also outlast as many records before it.
            gap = max(window, ordered[last_sure] - ordered[last_sure - few])
            doubtful = np.maximum(ordered[last_sure:], latest)
            leaps = np.flatnonzero(np.diff(doubtful) > gap)
            latest = int(doubtful[leaps[0] if len(leaps) else -1])
    return latest
