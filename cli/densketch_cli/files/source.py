"""The bytes of a file or of standard input, unpacked. Content decides what a file is, never its name."""

import io
import lzma
import os
import shutil
import stat
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pyarrow as pa

from densketch.errors import InputError

STANDARD_INPUT = Path("-")
_HEAD_BYTES = 512
_MAX_LAYERS = 3
_ARROW_CODECS = {
    b"\x1f\x8b": "gzip",
    b"\x28\xb5\x2f\xfd": "zstd",
    b"\x04\x22\x4d\x18": "lz4",
    **{b"BZh%d1AY" % level: "bz2" for level in range(1, 10)},
}
_DAMAGE = (
    OSError,
    EOFError,
    UnicodeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    NotImplementedError,
    pa.ArrowException,
)


@dataclass(frozen=True)
class Source:
    stream: IO[bytes]
    head: bytes
    """The first bytes of `stream`, which is still at its start."""
    arrays: zipfile.ZipFile | None
    """The archive, when the file is an .npz."""
    file: IO[bytes]
    size: int | None
    """The size on disk; None for a pipe, which can be read only once."""

    def share_read(self) -> float | None:
        return self.file.tell() / self.size if self.size else None


@contextmanager
def open_source(path: Path) -> Iterator[Source]:
    with ExitStack() as stack:
        with reading_errors():
            file = _standard_input() if path == STANDARD_INPUT else stack.enter_context(path.open("rb"))
            status = os.fstat(file.fileno())
            regular = stat.S_ISREG(status.st_mode) and path != STANDARD_INPUT
            stream, head, arrays = _unpack(file, regular, stack)
        yield Source(stream, head, arrays, file, status.st_size if regular else None)


@contextmanager
def reading_errors() -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None) or f"the file is damaged or cut short ({error})"
        raise InputError(cause) from error


def with_random_access(stream: IO[bytes], stack: ExitStack) -> IO[bytes]:
    """The stream itself if it is a plain file, else what is left of it in a temporary file."""
    if isinstance(stream, io.BufferedReader) and stream.seekable():
        return stream
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115 (the stack closes it)
    shutil.copyfileobj(stream, copy)
    copy.seek(0)
    return copy


def _standard_input() -> IO[bytes]:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("nothing is piped in; name a file instead")
    return sys.stdin.buffer


def _unpack(
    stream: IO[bytes], rewindable: bool, stack: ExitStack
) -> tuple[IO[bytes], bytes, zipfile.ZipFile | None]:
    for _ in range(_MAX_LAYERS + 1):
        head = stream.read(_HEAD_BYTES)
        if rewindable:
            stream.seek(0)
        else:
            stream = io.BufferedReader(_Rejoined(head, stream))
        rewindable = False
        # pzstd starts with a skippable frame, which has sixteen spellings.
        codec = "zstd" if head[1:4] == b"\x2a\x4d\x18" and head[0] >> 4 == 5 else None
        if codec := next((name for magic, name in _ARROW_CODECS.items() if head.startswith(magic)), codec):
            stream = pa.CompressedInputStream(stream, codec)
        elif head.startswith(b"\xfd7zXZ\x00"):
            stream = stack.enter_context(lzma.LZMAFile(stream))  # noqa: SIM115 (the stack closes it)
        elif head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            archive = stack.enter_context(zipfile.ZipFile(with_random_access(stream, stack)))
            names = _data_members(archive)
            if names and all(name.endswith(".npy") for name in names):
                return stream, head, archive
            stream = stack.enter_context(_only_member(archive, names))
        elif head[257:262] == b"ustar" and b"\0" in head[:257]:
            raise InputError("this is a tar archive; unpack it, or pipe one file in with tar -xO")
        else:
            return stream, head, None
    raise InputError(f"the file is packed more than {_MAX_LAYERS} times over; unpack it first")


def _data_members(archive: zipfile.ZipFile) -> list[str]:
    names = [name for name in archive.namelist() if not name.endswith("/")]
    return [name for name in names if not PurePosixPath(name).name.startswith(".")]


def _only_member(archive: zipfile.ZipFile, names: list[str]) -> IO[bytes]:
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise InputError("this is a spreadsheet or another office document; save it as CSV")
    if len(names) != 1:
        listed = ", ".join(names[:5])
        raise InputError(f"the zip holds {len(names)} files ({listed}); pipe one in with unzip -p")
    return open_member(archive, names[0])


def open_member(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    try:
        return archive.open(name)
    except (RuntimeError, NotImplementedError) as error:
        raise InputError("the zip is encrypted or packed in an unusual way; unpack it first") from error


class _Rejoined(io.RawIOBase):
    """Puts back the bytes that were read to tell what a pipe holds."""

    def __init__(self, head: bytes, rest: IO[bytes]) -> None:
        self._head = io.BytesIO(head)
        self._rest = rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._head.read(len(buffer)) or self._rest.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)
