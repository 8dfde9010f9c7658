"""A backup: all of a stream's keys in one file.

| "DSKB" | format version, uint16 | header | value | value | ... | SHA-256 of all before it |

The header and each value are a uint64 length and that many bytes of MessagePack. The header is a map, and a
value is the array that `keys.Value` describes. Numbers outside MessagePack are little-endian.
"""

import hashlib
import os
import struct
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, TypeVar

import msgspec

from densketch.errors import FormatError, NewerFormatError
from densketch.store.keys import STREAM, Value
from densketch.stream.definition import Definition
from densketch.stream.shard_state import ShardState

_VERSION = 1
_MAGIC = b"DSKB"
_HEAD = struct.Struct("<4sH")
_LENGTH = struct.Struct("<Q")
_DIGEST_BYTES = 32
_BLOCK_BYTES = 2**20

T = TypeVar("T")


class Header(msgspec.Struct, frozen=True):
    """`time` is when the backup began, in epoch seconds."""

    stream: str
    topic: str
    time: float


@dataclass(frozen=True)
class Inventory:
    """What the current definition holds. The counts leave out the `damaged` shards."""

    records: int
    shards: int
    damaged: int


def inventory(values: Iterable[Value]) -> Inventory:
    """Raises `FormatError` if there is no current definition, or if anything has a newer format."""
    counts: dict[str, int | None] = {}
    stream: dict[bytes, bytes] = {}
    for value in values:
        if value.name == STREAM:
            stream = value.fields()
        elif value.is_shard and (state := value.fields().get(b"state")):
            try:
                counts[value.name] = ShardState.from_bytes(state).n
            except NewerFormatError:
                raise
            except FormatError:
                counts[value.name] = None
    current = Definition.from_bytes(stream.get(b"definition:" + stream.get(b"current", b""), b""))
    own = [n for name, n in counts.items() if name.startswith(f"{current.id}:")]
    sound = [n for n in own if n is not None]
    return Inventory(sum(sound), len(sound), len(own) - len(sound))


def write_backup(file: IO[bytes], header: Header, values: Iterable[Value]) -> Inventory:
    """The digest comes last, so whatever goes wrong before leaves a file that `Backup` refuses."""
    digest = hashlib.sha256()

    def write(*pieces: bytes) -> None:
        for piece in pieces:
            digest.update(piece)
            file.write(piece)

    def framed(item: T) -> T:
        blob = msgspec.msgpack.encode(item)
        write(_LENGTH.pack(len(blob)), blob)
        return item

    write(_HEAD.pack(_MAGIC, _VERSION))
    framed(header)
    held = inventory(map(framed, values))
    file.write(digest.digest())
    return held


class Backup:
    """An open file, checked from end to end. Raises `FormatError` if it is not a whole backup."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._end = file.seek(0, os.SEEK_END) - _DIGEST_BYTES
        self._check()
        file.seek(_HEAD.size)
        self.header = self._next(Header)
        self._first_value = file.tell()
        self.inventory = inventory(self.values())

    def _check(self) -> None:
        self._file.seek(0)
        head = self._file.read(_HEAD.size)
        if not head.startswith(_MAGIC):
            raise FormatError("it is not a backup of densketch")
        digest = hashlib.sha256(head)
        while block := self._file.read(max(0, min(_BLOCK_BYTES, self._end - self._file.tell()))):
            digest.update(block)
        if self._file.read() != digest.digest():
            raise FormatError("the backup is damaged or cut off: its checksum is wrong")
        if (version := _HEAD.unpack(head)[1]) > _VERSION:
            raise NewerFormatError(f"the backup has format {version}; upgrade densketch to read it")

    def values(self) -> Iterator[Value]:
        self._file.seek(self._first_value)
        while self._file.tell() < self._end:
            value = self._next(Value)
            if not value.items or (value.kind == "hash" and len(value.items) % 2):
                raise FormatError("the backup is damaged: a key is incomplete")
            yield value

    def _next(self, kind: type[T]) -> T:
        with suppress(struct.error, msgspec.MsgspecError):
            (length,) = _LENGTH.unpack(self._file.read(_LENGTH.size))
            if length <= self._end - self._file.tell():
                return msgspec.msgpack.decode(self._file.read(length), type=kind)
        raise FormatError("the backup is damaged: a part of it cannot be read")
