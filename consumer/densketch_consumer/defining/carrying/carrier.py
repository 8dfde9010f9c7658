"""Carrying a stream's history from its current definition to the next.

Before the replay, every new shard is given the records that Kafka no longer has, and the offset from which it
has the others. That is one fenced write, so a rebuild that is resumed or shared never carries a shard twice.
"""

import secrets
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np

from densketch.errors import FormatError, InputError, NewerFormatError
from densketch.events.names import NameBook
from densketch.records.values import read_text
from densketch.sketch import DensitySketch
from densketch.sketch.inputs.columns import OTHER
from densketch.store import FencedError, Reference
from densketch.store.stream import CARRIED
from densketch.stream.definition import MISSING_SEGMENT, OVERFLOW_SEGMENT, WHOLE_STREAM, Definition
from densketch.stream.shard_state import ShardState, Snapshot
from densketch_consumer.defining.carrying.recount import Counted, recount
from densketch_consumer.defining.carrying.regridding import counted_as, drawn, texts_of, translated
from densketch_consumer.defining.carrying.remainder import Remainder
from densketch_consumer.intake import Intake
from densketch_consumer.surroundings import Surroundings

# Drift tests take a reference's n at its word, so it gets more rows than a shard does.
_REFERENCE_ROWS = 2**19


class Carrier:
    def __init__(
        self, around: Surroundings, old: Definition, new: Definition, check_stop: Callable[[], None]
    ) -> None:
        """`check_stop` is called often, and may raise to end the work."""
        self._around, self._old, self._new, self._check_stop = around, old, new, check_stop
        self._from, self._to = around.store.shards(old), around.store.shards(new)
        self._old_names = NameBook(old.columns, self._from.exchange_names)
        self._new_names = NameBook(new.columns, self._to.exchange_names)
        self._seeds = (zlib.crc32(f"{new.id}/{number}".encode()) for number in count())

    def carry_shards(self, topic_id: str, held: Mapping[int, range]) -> None:
        """Begin each new shard that has not been begun."""
        for partition in self._from.states():
            if partition not in self._to.states():
                try:
                    self._carry_shard(partition, topic_id, held.get(partition))
                except NewerFormatError:
                    raise
                except FormatError as error:
                    raise InputError(
                        f"shard {partition} cannot be carried over ({error}); let a consumer mend it first"
                    ) from error

    def _carry_shard(self, partition: int, topic_id: str, held: range | None) -> None:
        counted = Counted(*self._around.store.keys().shard(self._old, partition))
        before, around = counted.state, self._around
        is_same_log = held is not None and before.topic_id in (topic_id, "")
        first = max(0 if held is None else held.start, before.first_offset if is_same_log else 0)
        offsets = range(first, before.next_offset) if is_same_log else range(0)
        intake = Intake(around.settings, self._old, self._from, around.registry, around.metrics)
        replayed = recount(around.settings, self._old, intake, partition, offsets, self._check_stop)
        is_new_topic = bool(before.topic_id) and before.topic_id != topic_id
        start = ShardState(
            partition=partition,
            owner=secrets.token_hex(12),
            topic_id=topic_id,
            former_topic_ids=before.former_topic_ids + (before.topic_id,) * is_new_topic,
            partition_count=before.partition_count,
            first_offset=first,
            next_offset=first,
            lost_offsets=lost_before(before, topic_id, first),
            truncations=before.truncations,
            snapshot_time=before.snapshot_time,
            snapshot_interval=before.snapshot_interval,
        )
        remainder = Remainder(self._old, self._new, counted, replayed, self._move, self._segment)
        state, changes = remainder.shard(start)
        state = replace(state, names=self._new_names.mark)
        # Another copy of the rebuild may be doing the same. Neither goes on before one of them has written.
        while not self._to.claim(partition, state.owner):
            self._check_stop()
            with suppress(FencedError):
                self._to.write(Snapshot(state, state.to_bytes(), b"", changes.written, ()))

    def carry_reference(self) -> None:
        pinned = self._around.store.reference(self._old)
        if pinned is None:
            return
        sketches: dict[str, DensitySketch] = {}
        is_by_segment = self._old.reading.segment_by == self._new.reading.segment_by
        for segment, sketch in pinned.sketches.items():
            if sketch.n:
                name, moved = segment if is_by_segment else WHOLE_STREAM, self._move(sketch, None, sketch.n)
                moved.add_names(self._new_names.columns)
                sketches[name] = sketches[name] + moved if name in sketches else moved
        source = pinned.source.removesuffix(CARRIED) + CARRIED
        self._around.store.set_reference(self._new, Reference(sketches, source, pinned.pinned_time))

    def _move(
        self, whole: DensitySketch, replayed: DensitySketch | None, n: int, most_rows: int = _REFERENCE_ROWS
    ) -> DensitySketch:
        self._check_stop()
        seed, columns = next(self._seeds), whole.columns or self._old.columns
        # A shard's sketches leave their later texts to the stream's list. A reference names its own.
        if replayed is not None and self._old.template.shape:
            self._old_names.refresh()
            columns = self._old_names.columns
        rows = drawn(whole, replayed, n, most_rows, seed)
        places = {column.name: place for place, column in enumerate(columns)}
        texts = {
            at: map(read_text, texts_of(np.unique(rows[:, place]), columns[place]))
            for at, column in enumerate(self._new.columns)
            if column.limit and (place := places.get(column.name)) is not None
        }
        self._new_names.admit(
            {at: [text for text in found if text and text != OTHER] for at, found in texts.items()}
        )
        return counted_as(translated(rows, columns, self._new_names.columns), n, self._new.template, seed)

    def _segment(self, name: str) -> str:
        if self._new.reading.segment_by is None:
            return WHOLE_STREAM
        if self._new.reading.segment_by != self._old.reading.segment_by:
            name = MISSING_SEGMENT
        is_admitted = name != OVERFLOW_SEGMENT and name in self._to.admit([name], self._new.max_segments)
        return name if is_admitted else OVERFLOW_SEGMENT


def lost_before(old: ShardState, topic_id: str, offset: int) -> int:
    """The offsets before this one that Kafka dropped before the old shard had counted them."""
    return old.lost_offsets + (max(0, offset - old.next_offset) if old.topic_id == topic_id else 0)


def is_carried_whole(old: Mapping[int, ShardState], new: Mapping[int, ShardState]) -> bool:
    """False if Kafka overtook the replay, or if a new shard had to start again without what it was given."""
    return all(
        state.lost_offsets <= lost_before(old[partition], state.topic_id, state.first_offset)
        and (state.carried is not None or state.first_offset <= old[partition].first_offset)
        and (state.carried is not None or not (old[partition].carried or old[partition].former_topic_ids))
        for partition, state in new.items()
        if partition in old
    )
