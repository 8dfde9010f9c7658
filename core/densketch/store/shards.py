"""What Redis holds under one definition: its shards and its segments.

PREFIX:partitions         set of the partitions that have a shard
PREFIX:segments           set of the admitted segment names
PREFIX:names              hash: with --events, the chain of the texts that came after the first records
PREFIX:shard:P            hash: owner, state, base:SEGMENT, and window:, period: and compact:START:SEGMENT
PREFIX:shard:P:damaged    the last shard of that partition that was found damaged

Segment names are percent-encoded in field names.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import chain
from typing import Any, TypeVar
from urllib.parse import quote

from densketch.errors import DensketchError
from densketch.store import scripts
from densketch.store.connection import Argument, Connection
from densketch.stream.definition import OVERFLOW_SEGMENT, WHOLE_STREAM
from densketch.stream.shard_state import Entry, Period, SketchKey, Snapshot

# Few enough that no one command keeps Redis busy for long.
_SKETCHES_A_CALL = 32
_STATES_A_CALL = 1000

T = TypeVar("T")
K = TypeVar("K", bound=SketchKey)


class FencedError(DensketchError):
    """The shard has another owner, or Redis no longer holds the state that this owner last wrote."""


def field_of(key: SketchKey) -> bytes:
    segment = quote(key.segment, safe="")
    if isinstance(key, Period):
        return f"{'compact' if key.is_compact else 'period'}:{key.start}:{segment}".encode()
    return (f"base:{segment}" if key.window is None else f"window:{key.window}:{segment}").encode()


def in_groups(items: Iterable[T], size: int) -> list[list[T]]:
    listed = list(items)
    return [listed[start : start + size] for start in range(0, len(listed), size)]


def packed(items: Iterable[bytes]) -> bytes:
    """Any number of values as one argument, for `scripts.UNPACKED`."""
    return b"".join(chain.from_iterable((b"%d:" % len(item), item) for item in items))


class ShardStore:
    def __init__(self, connection: Connection, prefix: str) -> None:
        self._redis = connection
        self._prefix = prefix
        self._partitions = f"{prefix}:partitions"
        self._segments = f"{prefix}:segments"
        self._names = f"{prefix}:names"

    def _key(self, partition: int) -> str:
        return f"{self._prefix}:shard:{partition}"

    def partitions(self) -> list[int]:
        return sorted(map(int, self._redis.call("SMEMBERS", self._partitions)))

    def states(self) -> dict[int, bytes]:
        """The bytes of each stored `ShardState`. Unchanged bytes mean an unchanged shard."""
        partitions = self.partitions()
        groups = in_groups(map(self._key, partitions), _STATES_A_CALL)
        blobs = [blob for keys in groups for blob in self._redis.script(scripts.STATES, keys, [])]
        return {partition: blob for partition, blob in zip(partitions, blobs, strict=True) if blob}

    def read(self, partition: int, slots: Sequence[K]) -> tuple[bytes | None, dict[K, bytes | None]]:
        """Some sketches' bytes, and the state that they belong to, in one atomic read.

        A sketch that does not match its entry in this very state is damaged.
        """
        state, *blobs = self._redis.call("HMGET", self._key(partition), "state", *map(field_of, slots))
        return state, dict(zip(slots, blobs, strict=True))

    def sketch(self, partition: int, key: SketchKey) -> bytes | None:
        """One sketch's bytes, for an owner, who knows which state they belong to."""
        blob: bytes | None = self._redis.call("HGET", self._key(partition), field_of(key))
        return blob

    def admit(self, names: Collection[str], limit: int) -> set[str]:
        """Admit names, in order, while there is room. Gives all that are admitted."""
        return {
            name.decode() for name in self._redis.script(scripts.ADMIT, [self._segments], [limit, *names])
        }

    def exchange_names(self, mark: str, entry: bytes) -> list[bytes] | None:
        """A `densketch.events.names.Exchange`."""
        entries = self._redis.script(scripts.NAMES, [self._names], [mark, entry])
        return entries if isinstance(entries, list) else None

    def claim(self, partition: int, owner: str) -> bytes:
        """Become the shard's only writer. Gives its state, which is empty for a new shard."""
        keys = [self._key(partition), self._partitions]
        state: bytes = self._redis.script(scripts.CLAIM, keys, [owner, partition])
        return state

    def write(self, snapshot: Snapshot) -> None:
        partition = snapshot.state.partition
        segments = {slot.segment for slot in snapshot.written} - {WHOLE_STREAM, OVERFLOW_SEGMENT}
        pairs = chain.from_iterable((field_of(key), blob) for key, blob in snapshot.written.items())
        lists = (map(str.encode, segments), pairs, map(field_of, snapshot.removed))
        arguments: list[Argument] = [
            snapshot.state_bytes,
            partition,
            *map(packed, lists),
            snapshot.state.names,
        ]
        keys = [self._key(partition), self._segments, self._partitions, self._names]
        self._fenced(scripts.WRITE, keys, snapshot.state.owner, snapshot.follows, arguments)

    def damaged(self, partition: int, owner: str, version: bytes, entries: Mapping[K, Entry]) -> list[K]:
        """Those of the entries whose stored bytes are not what they list. The sketches stay in Redis."""
        found = []
        for group in in_groups(entries, _SKETCHES_A_CALL):
            names = [field_of(slot) for slot in group]
            digests = self._fenced(scripts.DIGESTS, [self._key(partition)], owner, version, names)
            pairs = zip(group, digests, strict=True)
            found += [slot for slot, digest in pairs if digest.decode() != entries[slot].digest.hex()]
        return found

    def set_aside(self, partition: int, owner: str, version: bytes) -> str:
        """Start the shard anew, keeping what it held under the key that is returned."""
        keys = [self._key(partition), f"{self._key(partition)}:damaged"]
        self._fenced(scripts.SET_ASIDE, keys, owner, version, [])
        return keys[1]

    def delete(self) -> None:
        for partition in self.partitions():
            self._redis.call("UNLINK", self._key(partition), f"{self._key(partition)}:damaged")
        self._redis.call("UNLINK", self._partitions, self._segments, self._names)

    def _fenced(
        self, source: str, keys: Sequence[str], owner: str, version: bytes, arguments: Sequence[Argument]
    ) -> Any:
        reply = self._redis.script(source, keys, [owner, version.hex(), *arguments])
        if not reply:
            raise FencedError("the shard has another owner, or Redis has lost its last snapshot")
        return reply
