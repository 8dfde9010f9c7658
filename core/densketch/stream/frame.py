"""The wrapping of every message kept in Redis.

| magic, 4 bytes | format version, uint16 | protobuf message | CRC-32 of all before it, uint32 |
"""

import struct
import zlib
from typing import TypeVar

from google.protobuf.message import DecodeError, Message

from densketch.errors import FormatError, NewerFormatError

FORMAT_VERSION = 1

_MAGIC = {"Definition": b"DSKD", "ShardState": b"DSKS", "Warmup": b"DSKW", "Reference": b"DSKR"}
_HEAD = struct.Struct("<4sH")
_CHECKSUM = struct.Struct("<I")

M = TypeVar("M", bound=Message)


def seal(message: Message) -> bytes:
    head = _HEAD.pack(_MAGIC[message.DESCRIPTOR.name], FORMAT_VERSION)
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
