"""Which windows are over, and so can be judged. It reads the snapshots alone, so replicas agree.

A shard's time is its watermark, which runs on with the clock while the partition has nothing to read. A
window is over when every shard's time has passed its end by the lateness that the shard has shown.

Two things keep that from waiting for ever. A partition that gets records only now and then follows the time
of the leading one. And when a replay of old records pauses, its last window counts as over for the moment.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from densketch.stream.definition import Definition
from densketch.stream.shard_state import ShardState

# A shard with fewer records may hold nothing but strays.
_LEAST_RECORDS = 20
# A slow partition is waited for if it has records in this many windows running...
_STEADY_WINDOWS = 4
# ...and has not been quiet for longer than a window, or than this if windows are short.
_LEAST_WAIT = 30.0
# Records that arrive older than this are being replayed or held up.
_LIVE_DELAY = 60.0
# A replay has paused after this long, or as soon as its last window is about as full as the one before.
_PAUSE = 4.0
_ABOUT_AS_FULL = 0.95
_SLIVER = 0.1


@dataclass(frozen=True)
class Clock:
    """Windows go by number. Those before `open` are over, and `newest` holds the watermark.

    `is_cut_short`: the last window that is over is only taken to be, so its number of records means nothing.
    """

    open: int
    newest: int
    is_cut_short: bool = False


def leading(states: Collection[ShardState]) -> ShardState | None:
    """The shard whose watermark is the stream's."""
    timed = [(state, state.n) for state in states if state.watermark is not None]
    enough = min(_LEAST_RECORDS, max((n for _, n in timed), default=0))
    return max((state for state, n in timed if n >= enough), key=_watermark, default=None)


def clock_of(
    states: Collection[ShardState], definition: Definition, counts: Mapping[int, int]
) -> Clock | None:
    """`counts` are the records of each window. None until there is a watermark."""
    leader, length = leading(states), definition.window
    if leader is None or not length:
        return None
    newest = math.floor(_watermark(leader) / length)
    settled = math.floor(min(_settled_time(state, leader, definition) for state in states) / length)
    delay = _moved_time(leader) - _watermark(leader)
    if delay > max(definition.retention, _LIVE_DELAY):
        settled = min(settled, newest + 1)  # Nobody expects a replay to go on, so its end is no silence.
    if delay <= _LIVE_DELAY or settled > newest or not _has_paused(states, newest, length, counts):
        return Clock(settled, newest)
    lateness = max(state.settling_ms() for state in states) / 1000
    paused = max(settled, math.floor(newest + 1 + _SLIVER - lateness / length))
    return Clock(paused, newest, paused > newest and _watermark(leader) / length < newest + 1 - _SLIVER)


def _settled_time(state: ShardState, leader: ShardState, definition: Definition) -> float:
    """The event time before which the shard has all its records."""
    leaders_time = _read_time(state) - (_moved_time(leader) - _watermark(leader))
    if state.watermark is None or _watermark(state) > _watermark(leader):
        return leaders_time
    own_time, lateness = _watermark(state) + _rest(state), state.settling_ms() / 1000
    is_active = _rest(state) < max(definition.window, _LEAST_WAIT)
    if state is leader or state.lag or (is_active and _is_steady(state, definition)):
        return own_time - lateness
    return max(own_time, leaders_time) - lateness * is_active


def _is_steady(state: ShardState, definition: Definition) -> bool:
    held, last = {slot.window for slot in state.entries}, definition.window_of(state.watermark or 0)
    # A short retention holds fewer.
    count = min(_STEADY_WINDOWS, 1 + definition.retention_ms // definition.window_ms)
    return all(last - back * definition.window_ms in held for back in range(count))


def _has_paused(
    states: Collection[ShardState], newest: int, length: float, counts: Mapping[int, int]
) -> bool:
    if any(state.lag or state.snapshot_time < (newest + 1) * length for state in states):
        return False
    is_full = counts.get(newest, 0) >= _ABOUT_AS_FULL * counts.get(newest - 1, math.inf)
    return is_full or all(_rest(state) >= _PAUSE for state in states if state.watermark is not None)


def _watermark(state: ShardState) -> float:
    return (state.watermark or 0) / 1000


def _moved_time(state: ShardState) -> float:
    """The release did not note it. Its records are taken to have come on time."""
    return state.watermark_time or _watermark(state)


def _read_time(state: ShardState) -> float:
    """All that Kafka held at this time is in the shard."""
    return state.caught_up_time if state.lag else state.snapshot_time


def _rest(state: ShardState) -> float:
    return max(0.0, _read_time(state) - _moved_time(state))
