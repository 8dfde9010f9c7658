"""Bytes to text: one place for encodings, byte-order marks and line ends."""

import codecs
import io
from collections.abc import Iterable, Iterator

from densketch.errors import InputError, SettingsError
from densketch.limits import MAX_MESSAGE_BYTES
from densketch_cli.files.source import Source

CHUNK_BYTES = 2**20
# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_TEXT_CONTROLS = b"\t\n\r\f\x1a\x1b"


def text_chunks(source: Source, encoding: str | None) -> Iterator[str]:
    """Yield the text in pieces, with every line ending in a line feed. A code page is never guessed."""
    encoding = _choose_encoding(source.head, encoding)
    decoder = codecs.getincrementaldecoder(encoding)()
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    line = 1
    while True:
        data = source.stream.read(CHUNK_BYTES)
        try:
            text = newlines.decode(decoder.decode(data, final=not data), final=not data)
        except UnicodeDecodeError as error:
            line += error.object[: error.start].decode(encoding, "replace").count("\n")
            raise InputError(
                f"line {line} is not {encoding} text (byte 0x{error.object[error.start]:02x}); "
                "name the file's encoding, as in --encoding cp1252"
            ) from error
        except UnicodeError as error:
            raise InputError(f"the file is not {encoding} text ({error})") from error
        line += text.count("\n")
        # Marks also turn up inside files that were joined with cat.
        if text := text.replace("\ufeff", ""):
            yield text
        if not data:
            return


def whole_lines(chunks: Iterable[str]) -> Iterator[str]:
    """Cut the same text again so that every piece ends with a line feed."""
    unfinished = ""
    for chunk in chunks:
        finished, newline, unfinished = (unfinished + chunk).rpartition("\n")
        if newline:
            yield finished + newline
        if len(unfinished) > MAX_MESSAGE_BYTES:
            raise InputError(f"a line is longer than the limit of {MAX_MESSAGE_BYTES:,} characters")
    if unfinished:
        yield unfinished + "\n"


def _choose_encoding(head: bytes, given: str | None) -> str:
    if given is not None:
        try:
            "x".encode(given)
        except (LookupError, ValueError) as error:
            raise SettingsError(f"--encoding: {given!r} is unknown; try utf-8, cp1252 or cp932") from error
    if marked := next((name for mark, name in _MARKS.items() if head.startswith(mark)), None):
        return marked
    if given is not None:
        return given
    for name, high_bytes, low_bytes in (
        ("utf-16-le", head[1::2], head[::2]),
        ("utf-16-be", head[::2], head[1::2]),
    ):
        if high_bytes.count(0) * 2 > len(high_bytes) and 0 not in low_bytes:
            return name
    if sum(byte < 32 and byte not in _TEXT_CONTROLS for byte in head) > max(2, len(head) // 20):
        raise InputError("this is not CSV, JSON Lines, Parquet, .npy or .npz")
    return "utf-8"
