"""Claiming a shard: from what Redis holds, sound or not, to a shard that can read on."""

import logging
import secrets
from collections.abc import Callable
from dataclasses import replace

from densketch.errors import FormatError, NewerFormatError, UnavailableError
from densketch.logs import fields
from densketch.store import FencedError, ShardStore
from densketch.stream.definition import Definition
from densketch.stream.shard_state import ShardState, digest_of
from densketch_consumer.shards.shard import Shard

log = logging.getLogger(__name__)


class Claim:
    """One attempt, under a token of its own. A counter would not do: it rolls back with Redis."""

    def __init__(self, store: ShardStore, definition: Definition, partition: int, held: range) -> None:
        """`held` is the offsets that Kafka has."""
        self._store = store
        self._definition = definition
        self._partition = partition
        self._held = held
        self._owner = secrets.token_hex(12)

    def restore(self, topic_id: str, mirrored: Callable[[], int], is_suspect: bool) -> Shard:
        """`mirrored` gives the group's committed offset. A suspect shard's closed windows are checked."""
        stored = self._store.claim(self._partition, self._owner)
        if not stored:
            return self._start(topic_id, mirrored)
        try:
            shard = self._open(stored, topic_id, is_suspect)
        except NewerFormatError:
            raise
        except FormatError as error:
            shard = self._start(topic_id, mirrored)
            kept = self._store.set_aside(self._partition, self._owner, digest_of(stored))
            details = fields(partition=self._partition, cause=str(error), kept_as=kept)
            log.error("a shard is damaged and is being rebuilt from Kafka", extra=details)
            return shard
        if topic_id in shard.state.former_topic_ids:
            raise UnavailableError("a Kafka broker still describes a topic that has been deleted")
        if shard.cursor.follow_topic(topic_id):
            log.error(
                "the topic was deleted and made again; its old records stay counted, and any unread are lost",
                extra=fields(partition=self._partition),
            )
        return shard

    def _start(self, topic_id: str, mirrored: Callable[[], int]) -> Shard:
        wanted = min(self._definition.start.offset(self._partition, topic_id), self._held.stop)
        start = max(wanted, self._held.start)
        # If the group had read past what Kafka has since deleted, those records were counted and are gone.
        lost = start - wanted if start > wanted and mirrored() else 0
        if lost:
            log.error(
                "Redis lost a shard, and Kafka no longer has its first records",
                extra=fields(partition=self._partition, lost_offsets=lost),
            )
        state = ShardState(
            partition=self._partition,
            owner=self._owner,
            topic_id=topic_id,
            first_offset=start,
            next_offset=start,
            end_offset=self._held.stop,
            lost_offsets=lost,
        )
        return Shard(self._definition, state, b"", {})

    def _open(self, stored: bytes, topic_id: str, is_suspect: bool) -> Shard:
        state, version = ShardState.from_bytes(stored), digest_of(stored)
        read_with, blobs = self._store.read(self._partition, state.total_slots())
        if read_with != stored:
            raise FencedError("another consumer claimed the shard while it was being read")
        if state.names and self._store.exchange_names(state.names, b"") is None:
            raise FormatError("Redis has lost the names of the texts that it counts")
        total = {
            slot: state.entries[slot].open(blob, self._definition.template) for slot, blob in blobs.items()
        }
        shard = Shard(self._definition, replace(state, owner=self._owner), version, total)
        listed = state.stored()
        damaged = self._store.damaged(self._partition, self._owner, version, listed) if is_suspect else []
        if not damaged:
            return shard
        if (
            state.topic_id == topic_id
            and not state.former_topic_ids
            and self._held.start <= state.first_offset
        ):
            raise FormatError("a closed window's sketch is not the one that its shard lists")
        # A rebuild would cost the all-time sketch the records that Kafka has dropped: a greater loss.
        for key in damaged:
            shard.drop_damaged(key)
            details = fields(partition=self._partition, sketch=str(key), records=listed[key].n)
            log.error("a damaged window was dropped; its records stay in the all-time sketch", extra=details)
        return shard
