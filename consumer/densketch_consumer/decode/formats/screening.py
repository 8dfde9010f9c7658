"""Kernels that hold JSON to the limits on size and nesting before a parser sees it."""

from typing import Any

import numpy as np

from densketch.sketch.kernels.compiled import hot_kernel
from densketch_consumer.decode.fast_json.unpacking import NIL, big_endian, length_bytes

SOUND, NOT_ASCII, UNFIT = 0, 1, 2

_QUOTE, _BACKSLASH, _LINE_FEED = b'"\\\n'
# Setting this bit turns a square bracket into the curly one.
_CURLY = 0x20
_OPENER, _CLOSER = b"{}"
_BIN8 = 0xC4


@hot_kernel
def measure_nesting(text: Any) -> tuple[int, int]:
    """The greatest depth of UTF-8 JSON, and how many objects and arrays it has."""
    depth = deepest = containers = position = 0
    while position < len(text):
        byte = text[position]
        position += 1
        if byte == _QUOTE:
            # No string spans lines, so a broken line cannot hide the brackets of the next.
            while position < len(text) and text[position] != _QUOTE and text[position] != _LINE_FEED:
                position += 2 if text[position] == _BACKSLASH else 1
            position += 1
        elif byte | _CURLY == _OPENER:
            depth += 1
            containers += 1
            deepest = max(deepest, depth)
        elif byte | _CURLY == _CLOSER:
            depth = max(depth - 1, 0)
    return deepest, containers


@hot_kernel
def screen(packed: Any, most_bytes: int, most_depth: int, most_containers: int, verdicts: Any) -> None:
    """A verdict on each message of a MessagePack array of bytes or nil."""
    position = 1 + length_bytes(packed[0])
    for message in range(len(verdicts)):
        tag = packed[position]
        position += 1
        verdicts[message] = UNFIT
        if tag == NIL:
            continue
        header = 1 << (tag - _BIN8)
        size = big_endian(packed, position, header)
        text = packed[position + header : position + header + size]
        position += header + size
        if size > most_bytes:
            continue
        openers, bits = _count_openers(text)
        if openers > most_depth:
            depth, containers = measure_nesting(text)
            if depth > most_depth or containers > most_containers:
                continue
        verdicts[message] = SOUND if bits < 0x80 else NOT_ASCII


@hot_kernel
def _count_openers(text: Any) -> tuple[Any, Any]:
    # No branches and narrow types, so that LLVM takes many bytes a step.
    openers, bits = np.int32(0), np.uint8(0)
    for position in range(len(text)):
        byte = text[np.uintp(position)]
        openers = np.int32(openers + np.int32(np.uint8(byte | _CURLY) == np.uint8(_OPENER)))
        bits = np.uint8(bits | byte)
    return openers, bits
