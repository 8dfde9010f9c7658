"""The wrapping of every message kept in Redis.

| magic, 4 bytes | format version, uint16 | protobuf message | CRC-32 of all before it, uint32 |
"""

import struct
import zlib
from typing import TypeVar

from google.protobuf.message import DecodeError, Message

from densketch.errors import FormatError, NewerFormatError

# The highest that can be read. A value is written as version 1 unless a reader of that would misread it.
FORMAT_VERSION = 2

_MAGIC = {
    "Definition": b"DSKD",
    "ShardState": b"DSKS",
    "Warmup": b"DSKW",
    "Reference": b"DSKR",
    "Accepted": b"DSKA",
}
_HEAD = struct.Struct("<4sH")
_CHECKSUM = struct.Struct("<I")

M = TypeVar("M", bound=Message)


def seal(message: Message, version: int = 1) -> bytes:
    head = _HEAD.pack(_MAGIC[message.DESCRIPTOR.name], version)
    body = head + message.SerializeToString(deterministic=True)
    return body + _CHECKSUM.pack(zlib.crc32(body))


def unseal(blob: bytes, kind: type[M]) -> M:
    name = kind.DESCRIPTOR.name
    if len(blob) < _HEAD.size + _CHECKSUM.size or not blob.startswith(_MAGIC[name]):
        raise FormatError(f"the stored {name} is damaged: it does not begin as one does")
    body = blob[: -_CHECKSUM.size]
    if _CHECKSUM.pack(zlib.crc32(body)) != blob[-_CHECKSUM.size :]:
        raise FormatError(f"the stored {name} is damaged: its checksum is wrong")
    _, version = _HEAD.unpack_from(body)
    if version > FORMAT_VERSION:
        raise NewerFormatError(f"the stored {name} has format {version}; upgrade densketch to read it")
    try:
        return kind.FromString(body[_HEAD.size :])
    except DecodeError as error:
        raise FormatError(f"the stored {name} is damaged: {error}") from error
