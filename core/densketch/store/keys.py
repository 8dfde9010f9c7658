"""All the keys of a stream, whatever they hold: to copy them, to put others in their place, to delete them.

Keys are found by their prefix and copied by their type, so a new kind of state needs no change here.

    PREFIX:restoring             hash: token, of the one restore that may finish
    PREFIX:restoring:TOKEN:NAME  what will become PREFIX:NAME
"""

import re
import secrets
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Literal, NamedTuple

from densketch.errors import DensketchError, FormatError, InputError, UnavailableError
from densketch.store import key_scripts
from densketch.store.connection import Argument, Connection
from densketch.store.shards import field_of, in_groups, packed
from densketch.stream.definition import Definition
from densketch.stream.shard_state import ShardState, SketchKey, digest_of

STREAM = "stream"
_RESTORING = "restoring"
_SHARED = ("partitions", "segments", "names")
_SHARD = re.compile(r"[^:]+:shard:\d+")
# Few enough that no one command keeps Redis busy for long. Even, since a hash's items come in pairs.
_ITEMS_A_CALL = 64


class Value(NamedTuple):
    """What one key holds. `name` lacks the stream's prefix. A hash's items are field, value, field, value."""

    name: str
    kind: Literal["hash", "set"]
    items: list[bytes]

    @property
    def is_shard(self) -> bool:
        return is_shard(self.name)

    def fields(self) -> dict[bytes, bytes]:
        return _paired(self.items)


def is_shard(name: str) -> bool:
    return _SHARD.fullmatch(name) is not None


def _paired(items: list[bytes]) -> dict[bytes, bytes]:
    return dict(zip(items[::2], items[1::2], strict=True))


class StreamKeys:
    def __init__(self, connection: Connection, prefix: str) -> None:
        self._redis = connection
        self._prefix = prefix

    def key(self, name: str) -> str:
        return f"{self._prefix}:{name}"

    def _scan(self) -> set[str]:
        found, cursor = set[str](), b"0"
        while True:
            cursor, keys = self._redis.script(key_scripts.SCAN, [self.key(STREAM)], [cursor, self.key("*")])
            found.update(key.decode().removeprefix(self.key("")) for key in keys)
            if cursor == b"0":
                return found

    def names(self) -> list[str]:
        """Those of the stream's keys, without the prefix. What a restore has only drafted is left out."""
        return sorted(name for name in self._scan() if not name.startswith(_RESTORING))

    def values(self) -> Iterator[Value]:
        """A copy that can be made while the services write.

        Each key is copied as of one moment. What shards refer to, such as the segments, only grows, so it is
        copied after them.
        """
        before = self._roles()
        yield from self._read(name for name in self.names() if is_shard(name))
        yield from self._read(name for name in self.names() if not is_shard(name))
        if self._roles() != before:
            raise UnavailableError("the stream got another definition while it was being read; try again")

    def _roles(self) -> object:
        return self._redis.call("HMGET", self.key(STREAM), "current", "next")

    def _read(self, names: Iterable[str]) -> Iterator[Value]:
        for name in names:
            kind = self._redis.call("TYPE", self.key(name)).decode()
            if kind == "hash":
                items = [item for pair in sorted(self.hash(name).items()) for item in pair]
            elif kind in ("set", "none"):
                items = sorted(self._redis.call("SMEMBERS", self.key(name)))
            else:
                raise InputError(f"the key {self.key(name)} is a {kind}, which this densketch never writes")
            if items:
                yield Value(name, kind, items)

    def hash(self, name: str) -> dict[bytes, bytes]:
        """A hash as of one moment. A shard can be too large for one reply, so most of it is read beforehand.

        A sketch that was read early counts only if the state of the last, atomic read lists those bytes.
        """
        key, early = self.key(name), dict[bytes, bytes]()
        listed = _listed(self._redis.call("HGET", key, "state")) if is_shard(name) else {}
        for group in in_groups(listed, _ITEMS_A_CALL):
            pairs = zip(group, self._redis.call("HMGET", key, *group), strict=True)
            early |= {field: blob for field, blob in pairs if blob and digest_of(blob) == listed[field]}
        while True:
            rest = _paired(self._redis.script(key_scripts.ALL_BUT, [key], [packed(early)]))
            latest = _listed(rest.get(b"state")) if early else {}
            changed = [field for field in early if latest.get(field) != listed[field]]
            if not changed:
                return early | rest
            for field in changed:
                del early[field]

    def shard(self, owner: Definition, partition: int) -> tuple[ShardState, dict[SketchKey, bytes | None]]:
        """A shard's state, and the bytes of every sketch that it lists."""
        fields = self.hash(f"{owner.id}:shard:{partition}")
        state = ShardState.from_bytes(fields.get(b"state", b""))
        return state, {key: fields.get(field_of(key)) for key in state.stored()}

    def put(self, values: Iterable[Value], may_replace: bool) -> bool:
        """Make these the stream's only keys, all at one moment. False if there is a stream, and it must stay.

        Running services take it as they take a Redis that has gone back in time.
        """
        token, drafts = secrets.token_hex(6), dict[str, str]()
        # The marker goes first, so that a restore whose drafts are deleted here can no longer finish.
        self._redis.call("HSET", self.key(_RESTORING), "token", token)
        try:
            self._unlink(name for name in self._scan() if name.startswith(f"{_RESTORING}:"))
            for name, kind, items in values:
                drafts[name] = f"{_RESTORING}:{token}:{name}"
                for group in in_groups(items, _ITEMS_A_CALL):
                    self._redis.call("HSET" if kind == "hash" else "SADD", self.key(drafts[name]), *group)
            outcome = self._publish(token, drafts, may_replace)
        finally:
            with suppress(DensketchError):  # The next restore or delete clears up.
                is_ours = (self._redis.call("HGET", self.key(_RESTORING), "token") or b"").endswith(
                    token.encode()
                )
                self._unlink([*drafts.values(), *[_RESTORING] * is_ours])
        if outcome == b"displaced":
            raise UnavailableError("another restore or a delete got in the way; nothing was restored")
        return outcome == b"done"

    def _publish(self, token: str, drafts: Mapping[str, str], may_replace: bool) -> bytes:
        removed = self.names()
        moves = [name for place, draft in drafts.items() for name in (draft, place)]
        keys = [self.key(name) for name in (_RESTORING, STREAM, *removed, *moves)]
        outcome: bytes = self._redis.script(
            key_scripts.PUBLISH, keys, [token, len(removed), int(may_replace)]
        )
        return outcome

    def hand_over(self, current: Definition, successor: Definition, states: Mapping[int, bytes]) -> bool:
        """Give all that one definition has to another, which becomes the current one. Ends any rebuild.

        False if `current` is not, or if the shards no longer have these `states`.
        """
        own = [name.partition(":")[2] for name in self.names() if name.startswith(f"{current.id}:")]
        shards = [f"shard:{partition}" for partition in states]
        # A consumer may make one of the shared keys at any moment, but a new shard can be counted again.
        moved = sorted({*own, *shards, *_SHARED})
        names = [STREAM, *(f"{current.id}:{shard}" for shard in shards)]
        names += [f"{owner.id}:{name}" for name in moved for owner in (current, successor)]
        digests = [digest_of(state).hex() for state in states.values()]
        arguments: list[Argument] = [current.id, successor.id, successor.to_bytes(), *digests]
        return bool(self._redis.script(key_scripts.HAND_OVER, [self.key(name) for name in names], arguments))

    def delete(self) -> int:
        """Gives the number of keys. The definitions go last, so that a second try finds the same stream."""
        names = sorted(self._scan(), key=lambda name: name == STREAM)
        self._unlink(names)
        return len(names)

    def _unlink(self, names: Iterable[str]) -> None:
        for group in in_groups(map(self.key, names), _ITEMS_A_CALL):
            self._redis.call("UNLINK", *group)


def _listed(state: bytes | None) -> dict[bytes, bytes]:
    """The digest of each sketch that a state lists, by field. One that cannot be read lists none."""
    with suppress(FormatError):
        return {
            field_of(key): each.digest for key, each in ShardState.from_bytes(state or b"").stored().items()
        }
    return {}
