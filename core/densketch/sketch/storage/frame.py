"""The frame around every stored sketch.

bytes   0..3    4         5      6..-4      -4..
        "DNSK"  version   kind   payload    CRC-32 of all that precedes it, little-endian

The kind's top bit says that the payload is one zstd frame, with its size in its header.
"""

import zlib
from enum import IntEnum

import zstandard

from densketch.errors import FormatError, NewerFormatError
from densketch.limits import MAX_SKETCH_BYTES

MAGIC = b"DNSK"
VERSION = 2  # the newest; a sketch is written in the oldest that holds it
OVERHEAD = 10
_COMPRESSED = 0x80


class Kind(IntEnum):
    FULL = 1
    SMALL = 2


def seal(kind: Kind, payload: bytes, version: int = 1) -> bytes:
    packed = zstandard.ZstdCompressor(level=1).compress(payload)
    flag, body = (_COMPRESSED, packed) if len(packed) < len(payload) else (0, payload)
    head = MAGIC + bytes([version, kind | flag])
    return b"".join([head, body, zlib.crc32(body, zlib.crc32(head)).to_bytes(4, "little")])


def unseal(blob: object) -> tuple[Kind, bytes]:
    if not isinstance(blob, bytes | bytearray | memoryview):
        raise FormatError(f"a stored sketch is bytes, not {type(blob).__name__}")
    view = memoryview(bytes(blob))
    if view[: len(MAGIC)] != MAGIC[: len(view)] or not view:
        raise FormatError("these bytes are not a densketch sketch")
    if len(view) < OVERHEAD or zlib.crc32(view[:-4]) != int.from_bytes(view[-4:], "little"):
        raise FormatError("the sketch is truncated or damaged: its checksum does not match")
    version, kind, body = view[4], view[5] & ~_COMPRESSED, view[6:-4]
    if version > VERSION:
        raise NewerFormatError(
            f"the sketch has format version {version}, this release reads {VERSION}: upgrade"
        )
    if version < 1 or kind not in tuple(Kind):
        raise FormatError(f"the sketch is malformed: version {version} has no kind {kind}")
    if view[5] & _COMPRESSED:
        return Kind(kind), _decompressed(body)
    _check_size(len(body))
    return Kind(kind), bytes(body)


def _decompressed(body: memoryview) -> bytes:
    try:
        size = zstandard.get_frame_parameters(body).content_size
        if size == zstandard.CONTENTSIZE_UNKNOWN:
            raise FormatError("the sketch is malformed: it does not state its size")
        _check_size(size)
        return zstandard.ZstdDecompressor().decompress(body, allow_extra_data=False)
    except zstandard.ZstdError as error:
        raise FormatError(f"the sketch is malformed: {error}") from None


def _check_size(size: int) -> None:
    if size > MAX_SKETCH_BYTES:
        raise FormatError(f"the sketch unpacks to {size} bytes, above the limit of {MAX_SKETCH_BYTES}")
