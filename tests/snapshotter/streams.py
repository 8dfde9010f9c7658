"""A stream's stored state, made by the consumer's own shards and held in memory as Redis would hold it."""

from dataclasses import replace
from functools import cache

import numpy as np

from densketch import Column, DensitySketch, QuantileGrid
from densketch.stream.definition import Definition, Reading
from densketch.stream.shard_state import ShardState
from densketch.wire.parse import request_from_fields
from densketch_consumer.decode import Decoded, Segments
from densketch_consumer.shards.segments import SegmentBook
from densketch_consumer.shards.shard import Shard
from densketch_snapshotter.mirror.mirror import Mirror
from densketch_snapshotter.requests.handler import answer

START = 1_799_999_400.0  # 2027-01-15T07:50:00Z
NOW = START + 86_400
COLUMNS = (Column("x"), Column("y"), Column("age"), Column("device", ("phone", "=tablet")))


def records(count, seed=0, shift=0.0, correlation=0.8):
    rng = np.random.default_rng(seed)
    x, noise = rng.standard_normal((2, count))
    y = correlation * x + np.sqrt(1 - correlation**2) * noise
    return np.column_stack([x + shift, y, rng.integers(18, 48, count), rng.random(count) < 0.25])


@cache
def template():
    grid = QuantileGrid.fit(records(5000), columns=COLUMNS)
    return DensitySketch(grid, buckets=256, heap_size=512, tail_size=2048, columns=COLUMNS)


class MemoryShards:
    """The reading side of `ShardStore`. `reads` lists every sketch that was fetched."""

    def __init__(self):
        self.versions, self.blobs, self.reads = {}, {}, []
        self.before_read = lambda: None

    def states(self):
        return dict(self.versions)

    def read(self, partition, slots):
        self.before_read()
        self.reads += [(partition, slot) for slot in slots]
        return self.versions.get(partition), {slot: self.blobs.get((partition, slot)) for slot in slots}


class Stream:
    """Stands in for `Store`. Windows are a minute long, and times are seconds after START."""

    def __init__(self, partitions=2, segment_by=None, **overrides):
        values = {"id": "d1", "topic": "t", "template": template(), "window": 60.0, "retention": 3600.0}
        self.current = Definition(
            **values | overrides, reading=Reading(time_field="at", segment_by=segment_by)
        )
        self.stored = MemoryShards()
        self.pinned = self.progress = self.outage = None
        self.acceptances = ()
        self.writers = [Shard(self.current, ShardState(partition=p), b"", {}) for p in range(partitions)]
        admitted = []

        def admit(names, limit):
            admitted.extend(names)
            return set(list(dict.fromkeys(admitted))[:limit])

        self._book = SegmentBook(self.current, admit)
        self.mirror = Mirror("t", self)

    def definition(self):
        if self.outage:
            raise self.outage
        return self.current

    def shards(self, definition):
        return self.stored

    def warmup(self):
        return self.progress

    def reference(self, definition):
        return self.pinned

    def accepted(self, definition):
        return self.acceptances

    def add(self, rows, at=0.0, segment=None, partitions=None):
        """Deals the rows out to the partitions, and snapshots those."""
        chosen = range(len(self.writers)) if partitions is None else partitions
        for turn, partition in enumerate(chosen):
            part, shard = np.ascontiguousarray(rows[turn :: len(chosen)]), self.writers[partition]
            segments = Segments(np.zeros(len(part), np.int32), [segment]) if segment else None
            batch = Decoded(part, np.array([len(part)]), np.full(len(part), START + at), segments, [], [], {})
            shard.ingest(batch, self._book.label(batch), np.array([np.nan]), shard.next_offset + 1, NOW)
            self.save(partition)
        return self

    def save(self, partition, now=NOW, **changes):
        shard, blobs = self.writers[partition], self.stored.blobs
        amended = {key: blob for (owner, key), blob in blobs.items() if owner == partition}
        snapshot = shard.snapshot(
            amended, now=now, interval=5.0, end_offset=None, partition_count=len(self.writers)
        )
        self.stored.versions[partition] = replace(snapshot.state, **changes).to_bytes()
        blobs |= {(partition, slot): blob for slot, blob in snapshot.written.items()}
        for slot in snapshot.removed:
            del blobs[partition, slot]

    def view(self, now=NOW):
        return self.mirror.refresh(now)

    def ask(self, op, now=NOW, **fields):
        """`start` and `end` are the request's `from` and `to`."""
        names = {"start": "from", "end": "to"}
        request = request_from_fields({"op": op, **{names.get(k, k): v for k, v in fields.items()}})
        return answer(request, self.view(now), now)


def clock(minute):
    return f"2027-01-15T{7 + (50 + minute) // 60:02}:{(50 + minute) % 60:02}:00Z"
