"""Cuts JSON text into the messages that a topic would hold: its lines, or the items of one long array."""

import itertools
import json
import re
from collections.abc import Iterator
from typing import NamedTuple

from densketch.errors import InputError
from densketch.limits import MAX_MESSAGE_BYTES
from densketch_cli.files.text import CHUNK_BYTES, whole_lines

_BETWEEN_VALUES = re.compile(r"[\s,]*")
_ARRAY_OF_RECORDS = re.compile(r"\s*\[\s*[\[{]")
# Only to find where a value ends: what it means is left to the consumer's decoder.
_SCANNER = json.JSONDecoder(parse_int=len, parse_float=len, object_pairs_hook=len)


class Messages(NamedTuple):
    values: list[bytes]
    lines: list[int]


def split_json(chunks: Iterator[str]) -> Iterator[Messages]:
    head = next(chunks, "")
    chunks = itertools.chain([head], chunks)
    first_lines = [line for line in head.split("\n", 50)[:50] if line.strip()][:2]
    is_array = bool(_ARRAY_OF_RECORDS.match(head))
    if any(map(_is_whole_value, first_lines[: 1 if is_array else 2])) and not (
        is_array and len(first_lines) == 1
    ):
        return _by_line(chunks)
    return _by_value(chunks, is_array)


def _is_whole_value(line: str) -> bool:
    try:
        _SCANNER.decode(line)
    except (ValueError, RecursionError):
        return False
    return True


def _by_line(chunks: Iterator[str]) -> Iterator[Messages]:
    number = 0
    for piece in whole_lines(chunks):
        block = Messages([], [])
        for line in piece.encode().split(b"\n")[:-1]:
            number += 1
            if line := line.strip():
                block.values.append(line)
                block.lines.append(number)
        yield block


def _by_value(chunks: Iterator[str], in_array: bool) -> Iterator[Messages]:
    """Values that run over several lines, or share one."""
    text, at, line = next(chunks), 0, 1
    if in_array:
        at = text.index("[") + 1
        line += text.count("\n", 0, at)
    block = Messages([], [])
    while True:
        start = between.end() if (between := _BETWEEN_VALUES.match(text, at)) else at
        line, at = line + text.count("\n", at, start), start
        if in_array and text.startswith("]", at):
            in_array, at = False, at + 1
            continue
        try:
            end = _SCANNER.raw_decode(text, at)[1]
        except RecursionError:
            raise InputError(f"line {line}: the JSON is nested too deeply") from None
        except json.JSONDecodeError as error:
            if len(text) - at > MAX_MESSAGE_BYTES:
                raise InputError(f"line {line}: a value is not valid JSON, or over the size limit") from None
            if more := next(chunks, ""):
                text, at = text[at:] + more, 0
                continue
            if at < len(text):
                line += text.count("\n", at, error.pos)
                raise InputError(f"line {line}: this is not valid JSON ({error.msg})") from None
            if in_array:
                raise InputError("the file is cut short: its array is never closed") from None
            break
        block.values.append(text[at:end].encode())
        block.lines.append(line)
        line, at = line + text.count("\n", at, end), end
        if len(block.values) * len(block.values[-1]) > CHUNK_BYTES:
            yield block
            block = Messages([], [])
    yield block
