"""What Redis holds for a stream as a whole: its definitions, and the progress of its warm-up.

densketch:{STREAM}:stream    hash: current, next (ids), definition:ID, accepted:ID, warmup

Every key of a stream has the tag {STREAM}, which keeps them in one slot of a Cluster. None expires.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from densketch.errors import DensketchError
from densketch.sketch import DensitySketch
from densketch.store import scripts
from densketch.store.connection import Connection
from densketch.store.keys import StreamKeys
from densketch.store.shards import ShardStore
from densketch.stream.definition import Definition
from densketch.stream.frame import seal, unseal
from densketch.stream.shard_state import digest_of
from densketch.v1 import shard_pb2

# The current definition answers requests. The next one is being filled by a rebuild.
Role = Literal["current", "next"]
# How the `source` of a reference ends once a rebuild has moved it to a new grid.
CARRIED = ", carried over from an earlier grid and so approximate"


@dataclass(frozen=True)
class Warmup:
    seen: int
    needed: int
    rejected: Mapping[str, int] = field(default_factory=dict)
    problem: str = ""
    report_time: float = 0.0


@dataclass(frozen=True)
class Reference:
    """One sketch a segment, or one under `WHOLE_STREAM`. `source` says in words where it came from."""

    sketches: Mapping[str, DensitySketch]
    source: str
    pinned_time: float

    @property
    def is_carried(self) -> bool:
        return self.source.endswith(CARRIED)


class Store:
    """Raises `UnavailableError`, `SettingsError`, or `FormatError` for a damaged value."""

    def __init__(self, url: str, stream: str) -> None:
        self._redis = Connection(url)
        self._prefix = f"densketch:{{{stream}}}"
        self._key = f"{self._prefix}:stream"
        self._definitions: dict[Role, tuple[Definition, bytes]] = {}
        self._reference: tuple[bytes, Reference] | None = None

    def close(self) -> None:
        self._redis.close()

    def keys(self) -> StreamKeys:
        return StreamKeys(self._redis, self._prefix)

    def shards(self, definition: Definition) -> ShardStore:
        return ShardStore(self._redis, f"{self._prefix}:{definition.id}")

    def definition(self, role: Role = "current") -> Definition | None:
        """Cheap to poll: the same object comes back while the role keeps its definition."""
        held = self._redis.call("HGET", self._key, role)
        if held is None:
            return None
        if role not in self._definitions or self._definitions[role][0].id.encode() != held:
            blob = self._redis.call("HGET", self._key, b"definition:" + held) or b""
            self._definitions[role] = Definition.from_bytes(blob), blob
        return self._definitions[role][0]

    def propose(self, definition: Definition) -> Definition:
        """The current definition: the one given, unless another is there. Mends a lost or damaged copy."""
        known, blob = self._definitions.get("current", (None, b""))
        if known is not definition:
            blob = definition.to_bytes()
        held, digest = self._redis.script(scripts.INSPECT, [self._key], [])
        if held in (b"", definition.id.encode()) and digest.decode() != digest_of(blob).hex():
            held = self._redis.script(scripts.PROPOSE, [self._key], [definition.id, blob])
        if held == definition.id.encode():
            self._definitions["current"] = definition, blob
            return definition
        return self.definition() or self.propose(definition)

    def begin_rebuild(self, definition: Definition) -> None:
        """Make this the next definition. One that had that role becomes a former one."""
        blob = definition.to_bytes()
        self._redis.call("HSET", self._key, "next", definition.id, f"definition:{definition.id}", blob)

    def promote(self, definition: Definition) -> bool:
        """Make the next definition the current one. False if it is neither."""
        return bool(self._redis.script(scripts.PROMOTE, [self._key], [definition.id]))

    def former_ids(self) -> list[str]:
        """The stored definitions that are neither current nor next."""
        names = [name.decode() for name in self._redis.call("HKEYS", self._key)]
        in_use = {held.decode() for held in self._redis.call("HMGET", self._key, "current", "next") if held}
        stored = {name.removeprefix("definition:") for name in names if name.startswith("definition:")}
        return sorted(stored - in_use)

    def drop_former(self) -> list[str]:
        """Delete the former definitions with all their state."""
        former = self.former_ids()
        for definition_id in former:
            ShardStore(self._redis, f"{self._prefix}:{definition_id}").delete()
            self._redis.call("UNLINK", self._reference_key(definition_id))
            self._redis.call("HDEL", self._key, f"definition:{definition_id}", f"accepted:{definition_id}")
        return former

    def warmup(self) -> Warmup | None:
        blob = self._redis.call("HGET", self._key, "warmup")
        if blob is None:
            return None
        stored = unseal(blob, shard_pb2.Warmup)
        return Warmup(stored.seen, stored.needed, dict(stored.rejected), stored.problem, stored.report_time)

    def set_warmup(self, warmup: Warmup) -> None:
        self._redis.call("HSET", self._key, "warmup", seal(shard_pb2.Warmup(**vars(warmup))))

    def _reference_key(self, definition_id: str) -> str:
        return f"{self._prefix}:{definition_id}:reference"

    def reference(self, definition: Definition) -> Reference | None:
        """Cheap to poll: the same object comes back while the reference is unchanged."""
        key = self._reference_key(definition.id)
        digest = self._redis.call("HGET", key, "digest")
        if digest is None:
            return None
        if self._reference is None or self._reference[0] != digest:
            blob = self._redis.call("HGET", key, "reference") or b""
            stored = unseal(blob, shard_pb2.Reference)
            sketches = {
                segment: DensitySketch.from_bytes(stored.sketches[segment], like=definition.template)
                for segment in sorted(stored.sketches)
            }
            self._reference = digest_of(blob), Reference(sketches, stored.source, stored.pinned_time)
        return self._reference[1]

    def set_reference(self, definition: Definition, reference: Reference | None) -> None:
        """Pin a reference, or clear it. A sketch of another configuration is a `MismatchError`."""
        key = self._reference_key(definition.id)
        if reference is None:
            self._redis.call("UNLINK", key)
            return
        message = shard_pb2.Reference(source=reference.source, pinned_time=reference.pinned_time)
        for segment, sketch in reference.sketches.items():
            definition.template.check_compatible(sketch)
            message.sketches[segment] = sketch.to_bytes()
        blob = seal(message)
        self._redis.call("HSET", key, "reference", blob, "digest", digest_of(blob))

    def accepted(self, definition: Definition) -> tuple[float, ...]:
        """The moments from which the user has accepted a lasting change, in epoch seconds and in order."""
        blob = self._redis.call("HGET", self._key, f"accepted:{definition.id}")
        return () if blob is None else tuple(unseal(blob, shard_pb2.Accepted).times)

    def set_accepted(self, definition: Definition, times: Iterable[float]) -> None:
        blob = seal(shard_pb2.Accepted(times=sorted(set(times))))
        self._redis.call("HSET", self._key, f"accepted:{definition.id}", blob)

    def evicts_keys(self) -> bool:
        """Whether the server may evict keys that never expire. False when it will not say."""
        try:
            return "'allkeys-" in str(self._redis.call("INFO", "memory"))
        except DensketchError:
            return False
