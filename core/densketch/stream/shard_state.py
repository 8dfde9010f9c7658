"""What a snapshot says of one partition. proto/densketch/v1/shard.proto explains each field."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from densketch.errors import FormatError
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


class Entry(NamedTuple):
    n: int
    digest: bytes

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

    def total_slots(self) -> list[Slot]:
        """The sketches that hold each of the shard's records once: the bases and the open window."""
        return [slot for slot in self.entries if slot.window in (None, self.open_window)]

    @property
    def n(self) -> int:
        return sum(self.entries[slot].n for slot in self.total_slots())

    @property
    def lag(self) -> int:
        return max(0, self.end_offset - self.next_offset)

    def to_bytes(self) -> bytes:
        values = {item.name: getattr(self, item.name) for item in fields(self) if item.name != "entries"}
        message = shard_pb2.ShardState(**values)
        for slot in sorted(self.entries, key=Slot.order):
            entry = self.entries[slot]
            message.entries.add(window=slot.window, segment=slot.segment, n=entry.n, digest=entry.digest)
        return seal(message)

    @classmethod
    def from_bytes(cls, blob: bytes) -> "ShardState":
        stored = unseal(blob, shard_pb2.ShardState)
        values: dict[str, Any] = {item.name: value for item, value in stored.ListFields()}
        values |= {name: dict(value) for name, value in values.items() if isinstance(value, Mapping)}
        values["partition"] = stored.partition
        values["former_topic_ids"] = tuple(stored.former_topic_ids)
        values["entries"] = {
            Slot(entry.window if entry.HasField("window") else None, entry.segment): Entry(
                entry.n, entry.digest
            )
            for entry in stored.entries
        }
        return cls(**values)


@dataclass(frozen=True)
class Snapshot:
    """One write. It applies only on top of the state whose digest is `follows` (empty: none stored)."""

    state: ShardState
    state_bytes: bytes
    follows: bytes
    written: Mapping[Slot, bytes]
    removed: tuple[Slot, ...]

    @property
    def size(self) -> int:
        return len(self.state_bytes) + sum(map(len, self.written.values()))
