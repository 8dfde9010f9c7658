"""What a snapshot says of one partition. proto/densketch/v1/shard.proto explains each field."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, TypeAlias

from densketch.errors import FormatError, NewerFormatError
from densketch.sketch import DensitySketch
from densketch.stream.frame import seal, unseal
from densketch.v1 import shard_pb2


def digest_of(blob: bytes) -> bytes:
    return hashlib.sha1(blob, usedforsecurity=False).digest()


class Slot(NamedTuple):
    """Which sketch of a shard: a window's start in epoch milliseconds, or None for the base."""

    window: int | None
    segment: str

    def order(self) -> tuple[bool, int, str]:
        """A sort key: the bases, then the windows from the oldest."""
        return self.window is not None, self.window or 0, self.segment


@dataclass(frozen=True, order=True)
class Period:
    """A sketch of the history, by its start in epoch milliseconds. See `densketch.stream.periods`."""

    start: int
    segment: str
    is_compact: bool = False


SketchKey: TypeAlias = Slot | Period


class WindowTally(NamedTuple):
    rejected: int = 0
    watched: int = 0
    fields: bytes = b""


class Entry(NamedTuple):
    n: int
    digest: bytes
    size: int = 0

    @classmethod
    def of(cls, n: int, blob: bytes) -> "Entry":
        return cls(n, digest_of(blob), len(blob))

    def open(self, blob: bytes | None, template: DensitySketch) -> DensitySketch:
        """The sketch that this entry describes, from the bytes stored for it."""
        if blob is None or digest_of(blob) != self.digest:
            raise FormatError("a stored sketch is damaged: it is not the one that its shard lists")
        return DensitySketch.from_bytes(blob, like=template)


@dataclass(frozen=True, kw_only=True)
class ShardState:
    partition: int
    owner: str = ""
    sequence: int = 0
    topic_id: str = ""
    former_topic_ids: tuple[str, ...] = ()
    partition_count: int = 0
    first_offset: int = 0
    next_offset: int = 0
    end_offset: int = 0
    snapshot_time: float = 0.0
    snapshot_interval: float = 0.0
    watermark: int | None = None
    open_window: int | None = None
    entries: Mapping[Slot, Entry] = field(default_factory=dict)
    messages: int = 0
    rejected: Mapping[str, int] = field(default_factory=dict)
    skipped: Mapping[str, int] = field(default_factory=dict)
    untimed: Mapping[str, int] = field(default_factory=dict)
    lost_offsets: int = 0
    truncations: int = 0
    recent_rejected: Mapping[str, float] = field(default_factory=dict)
    last_rejection: str = ""
    unreadable: Mapping[str, int] = field(default_factory=dict)
    leader_epoch: int | None = None
    epoch_offset: int = 0
    recent_times: tuple[int, ...] = ()
    watermark_time: float = 0.0
    caught_up_time: float = 0.0
    lateness: Mapping[int, float] = field(default_factory=dict)
    tallies: Mapping[int, WindowTally] = field(default_factory=dict)
    field_book: bytes = b""
    periods: Mapping[Period, Entry] = field(default_factory=dict)
    history_from: int | None = None
    carried: int | None = None
    carried_until: int | None = None
    names: str = ""

    def stored(self) -> dict[SketchKey, Entry]:
        """Every sketch that the shard lists."""
        return dict([*self.entries.items(), *self.periods.items()])

    def total_slots(self) -> list[Slot]:
        """The sketches that hold each of the shard's records once: the bases and the open window."""
        return [slot for slot in self.entries if slot.window in (None, self.open_window)]

    @property
    def n(self) -> int:
        return sum(self.entries[slot].n for slot in self.total_slots())

    @property
    def lag(self) -> int:
        return max(0, self.end_offset - self.next_offset)

    def settling_ms(self, share: float = 0.995) -> int:
        """How far the watermark has lately passed a window's end before `share` of its records were in."""
        needed = share * sum(self.lateness.values())
        bounds = sorted(self.lateness)
        arrived = accumulate(self.lateness[bound] for bound in bounds)
        found = (bound for bound, weight in zip(bounds, arrived, strict=True) if weight >= needed)
        return next(found, max(bounds, default=0))

    def to_bytes(self) -> bytes:
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        values["recent_times"] = [after - before for before, after in pairwise((0, *self.recent_times))]
        values["entries"] = [
            slot._asdict() | self.entries[slot]._asdict() for slot in sorted(self.entries, key=Slot.order)
        ]
        values["periods"] = [
            {"window": key.start, "segment": key.segment, "is_compact": key.is_compact, **entry._asdict()}
            for key, entry in sorted(self.periods.items())
        ]
        values["tallies"] = [
            {"window": window, **tally._asdict()} for window, tally in sorted(self.tallies.items())
        ]
        return seal(shard_pb2.ShardState(**values))

    @classmethod
    def from_bytes(cls, blob: bytes) -> "ShardState":
        stored = unseal(blob, shard_pb2.ShardState)
        values: dict[str, Any] = {item.name: value for item, value in stored.ListFields()}
        values |= {name: dict(value) for name, value in values.items() if isinstance(value, Mapping)}
        values["partition"] = stored.partition
        values["former_topic_ids"] = tuple(stored.former_topic_ids)
        values["recent_times"] = tuple(accumulate(stored.recent_times))
        values["entries"] = {
            Slot(each.window if each.HasField("window") else None, each.segment): _entry(each)
            for each in stored.entries
        }
        values["periods"] = {
            Period(each.window, each.segment, each.is_compact): _entry(each) for each in stored.periods
        }
        values["tallies"] = {
            each.window: WindowTally(each.rejected, each.watched, each.fields) for each in stored.tallies
        }
        return cls(**values)


def readable(stored: Mapping[int, bytes]) -> dict[int, ShardState]:
    """A damaged state says nothing until its owner has rebuilt it. One of a newer format is an error."""
    states = {}
    for partition, blob in stored.items():
        try:
            states[partition] = ShardState.from_bytes(blob)
        except NewerFormatError:
            raise
        except FormatError:
            continue
    return states


def _entry(stored: shard_pb2.ShardEntry) -> Entry:
    return Entry(stored.n, stored.digest, stored.size)


@dataclass(frozen=True)
class Snapshot:
    """One write. It applies only on top of the state whose digest is `follows` (empty: none stored)."""

    state: ShardState
    state_bytes: bytes
    follows: bytes
    written: Mapping[SketchKey, bytes]
    removed: tuple[SketchKey, ...]

    @property
    def size(self) -> int:
        return len(self.state_bytes) + sum(map(len, self.written.values()))
