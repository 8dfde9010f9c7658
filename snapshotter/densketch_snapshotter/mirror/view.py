"""All that the snapshotter knows at one moment. Each request and each scrape reads a single view."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from densketch.durations import format_duration
from densketch.errors import RequestError
from densketch.records.packing import ADVICE
from densketch.store import Reference, Warmup
from densketch.stream.definition import WHOLE_STREAM
from densketch.stream.shard_state import ShardState, digest_of
from densketch_snapshotter.judging.judge import Judge, Policy
from densketch_snapshotter.merging.backlog import Backlogs
from densketch_snapshotter.merging.holdings import Holdings
from densketch_snapshotter.merging.merges import Recipe, merge_of
from densketch_snapshotter.mirror.clock import Clock, clock_of, leading

# A change of owner takes about a session's length, and should not count as a fault.
_OVERDUE_INTERVALS = 3
_OVERDUE_GRACE = 15.0
_FAULTS_LISTED = 3
# The `recent_rejected` of a shard is over about this many messages.
_RECENT_MESSAGES = 1000
# A consumer that is warming up reports every second, but for while it compiles or fits the grid.
_WARMUP_SILENCE = 30.0
# A busy stream always has some lag. An answer that lacks a smaller share than this is not called incomplete.
_NOTABLY_INCOMPLETE = 0.01


class Pinned:
    """The pinned reference as recipes."""

    def __init__(self, reference: Reference) -> None:
        self.stored = reference
        self.segments: dict[str, Recipe] = {}
        for name, sketch in sorted(reference.sketches.items()):
            blob = sketch.to_bytes()
            self.segments[name] = Recipe(digest_of(blob), sketch.n, blob)
        self.whole = self.segments.get(WHOLE_STREAM) or merge_of(list(self.segments.values()))


@dataclass(frozen=True, kw_only=True)
class View:
    """`problem` says why Redis cannot be followed. `contents` are then the last that could be read.

    `faults` are by partition; a shard that has one and a state too is an earlier copy. `accepted` are the
    moments at which the user accepted a change.
    """

    stream: str
    contents: Holdings | None = None
    states: Mapping[int, ShardState] = field(default_factory=dict)
    faults: Mapping[int, str] = field(default_factory=dict)
    reference: Pinned | None = None
    reference_fault: str | None = None
    warmup: Warmup | None = None
    problem: str | None = None
    read_time: float | None = None
    rate: float | None = None
    judge: Judge = field(default_factory=lambda: Judge(Policy()))
    backlogs: Backlogs = field(default_factory=Backlogs)
    accepted: tuple[float, ...] = ()

    @cached_property
    def partition_count(self) -> int:
        """A topic that was made again may have fewer. The shards beyond stay counted, and never change."""
        newest = max(self.states.values(), key=lambda state: state.snapshot_time, default=None)
        return newest.partition_count if newest else 0

    @cached_property
    def partitions(self) -> list[int]:
        """Those that should each have a shard."""
        return sorted({*range(self.partition_count), *self.states, *self.faults})

    @property
    def missing(self) -> list[int]:
        return [partition for partition in self.partitions if partition not in self.states]

    @property
    def as_of(self) -> float | None:
        """The time of the oldest snapshot: every shard is at least this recent."""
        return min((state.snapshot_time for state in self._live_states), default=None)

    @property
    def lag(self) -> int:
        return sum(state.lag for state in self._live_states)

    @cached_property
    def watermark(self) -> int | None:
        leader = leading(self.states.values())
        return leader.watermark if leader else None

    @cached_property
    def clock(self) -> Clock | None:
        if self.contents is None:
            return None
        counts = {number: each.total() for number, each in self.contents.window_counts.items()}
        return clock_of(self._live_states, self.contents.definition, counts)

    @property
    def _live_states(self) -> list[ShardState]:
        return [state for partition, state in self.states.items() if not self.is_retired(partition)]

    def unread(self, end_ms: float, n: int) -> int:
        """The messages that may yet add to `n` records from before that time; 0 if they hardly matter."""
        behind = [state for state in self._live_states if _is_behind(state, end_ms)]
        records = sum(state.lag * max(1, state.n / max(1, state.messages)) for state in behind)
        return sum(state.lag for state in behind) if records >= _NOTABLY_INCOMPLETE * n else 0

    def is_retired(self, partition: int) -> bool:
        return 0 < self.partition_count <= partition

    def tally(self, name: str) -> dict[str, int]:
        """`rejected`, `skipped`, `untimed` or `unreadable`, summed over the shards."""
        total: Counter[str] = Counter()
        for state in self.states.values():
            total.update(getattr(state, name))
        return dict(sorted(total.items()))

    def recent_rejected(self) -> dict[str, float]:
        """The share of the latest messages that was rejected, by reason."""
        rejected = Counter(self.warmup.rejected if self.warmup else {})
        read = rejected.total() + (self.warmup.seen if self.warmup else 0)
        for state in self.states.values():
            weight = min(state.messages, _RECENT_MESSAGES)
            read += weight
            rejected.update(
                {reason: round(share * weight) for reason, share in state.recent_rejected.items()}
            )
        return {reason: n / read for reason, n in sorted(rejected.items()) if n}

    def shard_problem(self, partition: int, now: float) -> str | None:
        if partition in self.faults:
            return self.faults[partition]
        state = self.states.get(partition)
        if state is None:
            return "no consumer has written it yet"
        age = now - state.snapshot_time
        if age > _OVERDUE_INTERVALS * state.snapshot_interval + _OVERDUE_GRACE and not self.is_retired(
            partition
        ):
            return f"its last snapshot is {format_duration(round(age))} old"
        return None

    def warnings(self, now: float) -> list[str]:
        if self.problem is not None:
            age = format_duration(max(1, round(now - (self.read_time or now))))
            return [f"answered from what was read {age} ago: {self.problem}"]
        found = [
            f"shard {partition} is {'stale' if partition in self.states else 'missing'}: {problem}"
            for partition in self.partitions
            if (problem := self.shard_problem(partition, now))
        ]
        if len(found) > _FAULTS_LISTED:
            found[_FAULTS_LISTED:] = [f"{len(found) - _FAULTS_LISTED} more shards are missing or stale"]
        if lost := sum(state.lost_offsets for state in self.states.values()):
            found.append(f"Kafka deleted up to {lost:,} messages before they were counted")
        if any(state.truncations for state in self.states.values()):
            found.append("Kafka lost messages that had been counted; they stay counted")
        if any(state.former_topic_ids for state in self.states.values()):
            found.append("the topic was deleted and made again; the old one's records stay counted")
        return found + ([self.reference_fault] if self.reference_fault else [])

    def require_contents(self) -> Holdings:
        if self.contents is None:
            raise self.not_ready()
        return self.contents

    def not_ready(self) -> RequestError:
        """Why there are no contents."""
        if self.problem is not None:
            return RequestError("unavailable", self.problem)
        if self.warmup is None:
            return RequestError(
                "warming_up", f"0 records seen; no consumer has reported on {self.stream!r} in this Redis"
            )
        message = f"{self.warmup.seen} of {self.warmup.needed} records seen"
        silence = (self.read_time or 0) - self.warmup.report_time
        if self.warmup.report_time and silence > _WARMUP_SILENCE:
            return RequestError(
                "unavailable",
                f"no consumer has reported for {format_duration(round(silence))}, with {message}; "
                "see the log of `densketch consumer`, and start it again",
            )
        if rejected := self.warmup.rejected:
            reason = max(rejected, key=rejected.__getitem__)
            message += f"; {sum(rejected.values())} rejected, mostly as {reason}"
            detail = f" ({self.warmup.problem})" if self.warmup.problem else ""
            message += f"{detail}. {ADVICE.get(reason, '')}"
        elif self.warmup.problem:
            message += f"; {self.warmup.problem}"
        return RequestError("warming_up", message.strip())


def _is_behind(state: ShardState, end_ms: float) -> bool:
    if state.watermark is None:
        return state.lag > 0
    # What a live shard has not read is no older than what the next snapshot will bring anyway.
    recent_ms = (state.snapshot_time - state.snapshot_interval) * 1000
    return state.lag > 0 and state.watermark < min(end_ms + state.settling_ms(), recent_ms)
