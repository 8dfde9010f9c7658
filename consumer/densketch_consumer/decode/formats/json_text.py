"""Parses a message's bytes into JSON documents, however the producer encoded them."""

import json
import re
from decimal import Decimal
from typing import Any

import msgspec

from densketch.limits import MAX_BATCH_ROWS, MAX_JSON_DEPTH
from densketch.records.reasons import Reason
from densketch.records.values import excerpt
from densketch_consumer.decode.formats.screening import measure_nesting
from densketch_consumer.decode.outcomes import BadRecord

_BOM = b"\xef\xbb\xbf"
_MOST_ENCODINGS = 3
_SPACE = re.compile(r"[ \t\r\n]*")
_LINE_THAT_IS_NO_OBJECT = re.compile(r"^(?!\{|\r?$)", re.MULTILINE)

_parse_strictly = msgspec.json.Decoder().decode
# The standard module also takes NaN, Infinity, 1e999 and lone surrogates, which matter only in a feature.
_LENIENT = json.JSONDecoder(parse_int=lambda digits: int(digits) if len(digits) < 4000 else Decimal(digits))


def parse_documents(message: bytes, encodings: int = 1) -> list[Any]:
    """The message's documents. A broken line among lines of objects is a BadRecord in its place."""
    if b"\0" in message[:2] or message[:1] >= b"\xef":
        message = _to_utf8(message)
    check_nesting(message)
    try:
        documents = [_parse_strictly(message)]
    except (ValueError, msgspec.MsgspecError, RecursionError):
        documents = _parse_leniently(message)
    if len(documents) == 1 and isinstance(documents[0], str) and encodings < _MOST_ENCODINGS:
        return parse_documents(documents[0].encode(errors="surrogatepass"), encodings + 1)
    return documents


def check_nesting(message: bytes) -> None:
    """Refuses, before anything is allocated, JSON that is too deep or holds too many containers."""
    # Most messages have too few brackets to need the kernel, so a new stream does not wait for it.
    if message.count(b"{") + message.count(b"[") <= MAX_JSON_DEPTH:
        return
    depth, containers = measure_nesting(message)
    if depth > MAX_JSON_DEPTH:
        raise BadRecord(Reason.TOO_DEEP, f"JSON nested {depth} levels deep; the limit is {MAX_JSON_DEPTH}")
    if containers > MAX_BATCH_ROWS + 1:
        raise BadRecord(Reason.TOO_LARGE, f"{containers} objects and arrays; the limit is {MAX_BATCH_ROWS}")


def decode_text(message: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    encoding = json.detect_encoding(message)
    try:
        return message.decode(encoding)
    except UnicodeDecodeError as error:
        # JSON or CSV in another character set is mostly printable. Anything else is no text at all.
        if re.search(rb"[\0-\x08\x0e-\x1f]", message[:256]) and encoding.startswith("utf-8"):
            raise BadRecord(Reason.MALFORMED, f"binary data: {excerpt(message)}") from None
        raise BadRecord(
            Reason.BAD_ENCODING, f"not {encoding} at byte {error.start}: {excerpt(message)}"
        ) from None


def _to_utf8(message: bytes) -> bytes:
    return message[len(_BOM) :] if message.startswith(_BOM) else decode_text(message).encode()


def _parse_leniently(message: bytes) -> list[Any]:
    text = decode_text(message)
    try:
        return _parse_sequence(text)
    except (ValueError, RecursionError) as error:
        # Only where every line starts an object is a line surely a record, and not part of a cut document.
        if "\n" not in text.strip() or _LINE_THAT_IS_NO_OBJECT.search(text):
            raise _not_json(text, error) from None
    return [_parse_line(line) for line in text.split("\n") if line.strip("\r")]


def _parse_sequence(text: str) -> list[Any]:
    documents: list[Any] = []
    position = _skip_space(text, 0)
    while position < len(text) or not documents:
        document, end = _LENIENT.raw_decode(text, position)
        documents.append(document)
        if len(documents) == 2 and text.count("\n") > MAX_BATCH_ROWS:
            raise BadRecord(Reason.TOO_LARGE, f"more than {MAX_BATCH_ROWS} lines in one message")
        position = _skip_space(text, end)
        # "1 2 3" is not three records.
        if position < len(text) and "\n" not in text[end:position] and text[end - 1] + text[position] != "}{":
            raise json.JSONDecodeError("Extra data", text, position)
    return documents


def _skip_space(text: str, position: int) -> int:
    space = _SPACE.match(text, position)
    return space.end() if space else position


def _parse_line(line: str) -> Any:
    try:
        return _LENIENT.decode(line)
    except (ValueError, RecursionError) as error:
        return _not_json(line, error)


def _not_json(text: str, error: Exception) -> BadRecord:
    where = f" ({error.msg}: character {error.pos})" if isinstance(error, json.JSONDecodeError) else ""
    return BadRecord(Reason.MALFORMED, f"not JSON{where}: {excerpt(text)}")
