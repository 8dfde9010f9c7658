"""Shards fed from arrays, and dicts that keep their snapshots as Redis would."""

from collections import defaultdict

import numpy as np

from densketch import DensitySketch, RegularGrid
from densketch.errors import UnavailableError
from densketch.store import FencedError
from densketch.stream.definition import Definition, Reading
from densketch.stream.shard_state import ShardState, digest_of
from densketch_consumer.decode import Decoded, Segments
from densketch_consumer.shards.segments import SegmentBook
from densketch_consumer.shards.shard import Shard

NOW = 1_800_000_000.0
MINUTE = 60.0


def make_definition(segment_by=None, **overrides):
    template = DensitySketch(RegularGrid(2, 1.0), buckets=64, heap_size=16, tail_size=16, columns=["a", "b"])
    values = {"id": "d1", "topic": "t", "template": template, "window": MINUTE, "retention": 5 * MINUTE}
    return Definition(**values | overrides, reading=Reading(time_field="at", segment_by=segment_by))


def new_shard(definition, owner="me"):
    return Shard(definition, ShardState(partition=0, owner=owner), b"", {})


def decoded(rows, times=None, segments=None, **overrides):
    """One message a row."""
    names = list(dict.fromkeys(segments or ()))
    values = {
        "rows": np.array(rows, float).reshape(-1, 2),
        "message_rows": np.ones(len(rows), np.int64),
        "times": None if times is None else np.array(times, float),
        "segments": Segments(np.array([names.index(s) for s in segments], np.int32), names)
        if names
        else None,
        "sketches": [],
        "rejected": [],
        "skipped": {},
    }
    return Decoded(**values | overrides)


def feed(shard, definition, batch, timestamps=None, admit=lambda names, limit: {"x", "y"}, now=NOW):
    messages = len(batch.message_rows)
    stamps = np.full(messages, np.nan) if timestamps is None else np.array(timestamps, float)
    shard.ingest(
        batch, SegmentBook(definition, admit).label(batch), stamps, shard.next_offset + messages, now
    )


def take_snapshot(shard, stored=None):
    return shard.snapshot(stored or {}, now=NOW, interval=5.0, end_offset=None, partition_count=1)


class Shelf:
    def __init__(self, definition):
        self.definition = definition
        self.state_bytes = b""
        self.blobs = {}

    def save(self, shard):
        snapshot = take_snapshot(shard, self.blobs)
        assert snapshot.follows == (digest_of(self.state_bytes) if self.state_bytes else b"")
        self.state_bytes = snapshot.state_bytes
        self.blobs |= snapshot.written
        for slot in snapshot.removed:
            del self.blobs[slot]
        assert self.blobs.keys() == self.state.stored().keys()
        return snapshot

    @property
    def state(self):
        return ShardState.from_bytes(self.state_bytes)

    def sketch(self, slot):
        return self.state.stored()[slot].open(self.blobs[slot], self.definition.template)

    def total(self):
        return DensitySketch.merged([self.definition.template, *map(self.sketch, self.state.total_slots())])

    def restore(self):
        total = {slot: self.sketch(slot) for slot in self.state.total_slots()}
        return Shard(self.definition, self.state, digest_of(self.state_bytes), total)


class MemoryShards:
    """A `ShardStore` with the fence of the real one. While `is_down`, it does not answer."""

    exchange_names = None  # Only a stream of whole events has names to agree on.

    def __init__(self):
        self.owners, self.versions, self.blobs = {}, {}, defaultdict(dict)
        self.is_down = False

    def state(self, partition=0):
        return ShardState.from_bytes(self.versions[partition])

    def _reach(self):
        if self.is_down:
            raise UnavailableError("Redis is down")

    def _fence(self, partition, owner, version):
        self._reach()
        stored = self.versions.get(partition)
        if (self.owners[partition], digest_of(stored) if stored else b"") != (owner, version):
            raise FencedError("fenced")

    def admit(self, names, limit):
        return set(names)

    def claim(self, partition, owner):
        self._reach()
        self.owners[partition] = owner
        return self.versions.get(partition, b"")

    def sketch(self, partition, key):
        self._reach()
        return self.blobs[partition].get(key)

    def read(self, partition, keys):
        return self.versions.get(partition), {key: self.sketch(partition, key) for key in keys}

    def write(self, snapshot):
        partition = snapshot.state.partition
        if self.versions.get(partition) != snapshot.state_bytes:
            self._fence(partition, snapshot.state.owner, snapshot.follows)
            self.versions[partition] = snapshot.state_bytes
            blobs = self.blobs[partition] | snapshot.written
            self.blobs[partition] = {key: blobs[key] for key in blobs.keys() - snapshot.removed}

    def damaged(self, partition, owner, version, entries):
        self._fence(partition, owner, version)
        return [key for key in entries if digest_of(self.blobs[partition][key]) != entries[key].digest]
