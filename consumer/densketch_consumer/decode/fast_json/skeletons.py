"""A JSON message without its values. One producer's messages mostly share it, byte for byte.

Comparing those bytes is several times as fast as parsing them, and no JSON library offers it: they find
every key anew, and make a Python object of every message or need a schema for the whole batch.

What a skeleton means is not decided here. Its holes are filled with their own numbers, and the one-by-one
reader shows which of them ends up in which slot.
"""

import re
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from densketch_consumer.decode.fast_json.matching import PADDING
from densketch_consumer.decode.fast_json.unpacking import UNUSED
from densketch_consumer.decode.formats.envelopes import (
    CLOUD_EVENT_KEYS,
    CLOUD_EVENT_MARK,
    DECIDING_KEYS,
    SCHEMA_KEY,
)
from densketch_consumer.decode.formats.messages import MessageReader
from densketch_consumer.decode.formats.wrapped_values import plain_value
from densketch_consumer.decode.outcomes import BadRecord
from densketch_consumer.decode.rows.field_finder import FieldFinder

_LONGEST_EXAMPLE = 2**17
_STRING = rb'"[^"\\]*(?:\\.[^"\\]*)*"'
_TOKEN = re.compile(rb"(?P<key>%b)\s*:|(?P<open>[{[])|(?P<close>[]}])|%b|[-+.\w]+" % (_STRING, _STRING))


@dataclass(frozen=True)
class Skeleton:
    """The arguments of matching.match."""

    literals: NDArray[np.uint8]
    steps: NDArray[np.int64]


def learn_skeleton(example: bytes | None, reader: MessageReader, layout: FieldFinder) -> Skeleton | None:
    """None unless the example is one record, whose wanted values are used just as they stand."""
    if not example or example[:1] not in b"{[" or len(example) > _LONGEST_EXAMPLE:
        return None
    try:
        msgspec.json.decode(example)
        literals = _literals(example)
        # A schema's decimals change strings and its times change integers, so both are tried.
        as_numbers, as_strings = (_cells(literals, form, reader, layout) for form in (b"%d", b'"%d"'))
    except (ValueError, msgspec.MsgspecError, RecursionError, BadRecord):
        return None
    slots = [UNUSED] * len(literals)
    for slot, (hole, text) in enumerate(zip(as_numbers, as_strings, strict=True)):
        if hole is None and text is None:
            continue
        if type(hole) is not int or text != str(hole) or slots[hole] != UNUSED:
            return None
        slots[hole] = slot
    steps = np.array(list(zip(map(len, literals), slots, strict=True)), np.int64)
    return Skeleton(np.frombuffer(b"".join([*literals, PADDING]), np.uint8), steps)


def _literals(example: bytes) -> list[bytes]:
    """What stands around the holes. A value that can change how others are read is no hole."""
    literals, start, key, schema_depth = [], 0, None, 0
    tokens = list(_TOKEN.finditer(example))
    is_event = any(token["key"] and msgspec.json.decode(token["key"]) == CLOUD_EVENT_MARK for token in tokens)
    deciding = DECIDING_KEYS + CLOUD_EVENT_KEYS * is_event
    for token in tokens:
        if token["open"] and (schema_depth or key == SCHEMA_KEY):
            schema_depth += 1
        elif token["close"] and schema_depth:
            schema_depth -= 1
        elif not (token.lastgroup or schema_depth or key in deciding):
            literals.append(example[start : token.start()])
            start = token.end()
        key = msgspec.json.decode(token["key"]) if token["key"] else None
    return [*literals, example[start:]]


def _cells(literals: list[bytes], form: bytes, reader: MessageReader, layout: FieldFinder) -> list[Any]:
    filled = b"".join(literal + form % hole for hole, literal in enumerate(literals[:-1])) + literals[-1]
    match reader.read(filled, None):
        case [dict() | list() as record]:
            return list(map(plain_value, layout.cells(record)))
    raise ValueError("not one record")
