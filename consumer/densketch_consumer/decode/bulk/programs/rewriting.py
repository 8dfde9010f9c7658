"""The kernel that runs a program on each message. Floats, times and bytes are written with tags.

A step writes its literal, fetches a number or some bytes as its WIRE says, does its OPERATION with the
arguments A, B and C, and goes on to NEXT. What is unsound, or merely unusual, declines the message.
"""

from typing import Any

import numpy as np

from densketch.sketch.kernels.compiled import hot_kernel, inlined
from densketch_consumer.decode.bulk.kernels.scanning import MOST_BYTES
from densketch_consumer.decode.bulk.kernels.tables import BYTES_TAG, DOUBLE_TAG, MOMENT_TAG, NOWHERE
from densketch_consumer.decode.bulk.kernels.words import word_at

OPERATION, WIRE, LITERAL_START, LITERAL_END, NEXT, A, B, C = range(8)

# Numbers, then bytes: behind their size as Protobuf or Avro writes it, C of them, and all that is left.
NO_WIRE, VARINT, ZIGZAG, FIXED32, SIGNED32, FIXED64, SIZED, ZIGZAG_SIZED, FIXED_SIZE, REST = range(10)

GO_ON = 0
END = 1
DECLINE = 2
INTEGER = 3  # from A to B; read as unsigned if C
BOOLEAN = 4  # of one byte
FLOAT = 5
STRING = 6
BYTES = 7
DECIMAL = 8  # writes the unscaled integer
TICKS = 9  # adds number * A // B microseconds to the time; its size must be below C
MOMENT = 10  # writes the time
CHOICE = 11  # goes to that one of the A following steps whose A is the number
CLOSE = 12  # writes the bracket A over the comma that follows each item
BLOCK = 13  # of an Avro array or map; goes to B after the last
ITEM_DONE = 14  # in the block A
MESSAGE = 15  # finds the A fields of a Protobuf message, which are the following steps
FIELD = 16  # with the tag A; goes to B if it is absent. C is its oneof's bit, or -1 if it may repeat
MORE = 17  # goes to B at the end of the field A
LEAVE = 18  # the message A

_QUOTE, _BACKSLASH, _COMMA, _MINUS, _ZERO = b'"\\,-0'
_ESCAPE, _HEX = (np.frombuffer(text, np.uint8) for text in (b"\\u00", b"0123456789abcdef"))
_TRUTHS = np.frombuffer(b"falsetrue ", np.uint8).reshape(2, 5)
_LONGEST_NUMBER = 32
_u = np.uint64
_i: Any = np.int64


@hot_kernel
def rewrite(text: Any, spans: Any, steps: Any, literals: Any, marks: Any, out: Any) -> None:
    """Starts at the last step. Changes `spans` to those in `out`. `marks` has two numbers for each step."""
    written = _i(0)
    for row in range(len(spans)):
        start, end = spans[row, 0], NOWHERE
        if start != NOWHERE:
            limit: Any = min(written + MOST_BYTES, len(out))
            end = _run(text, start, spans[row, 1], steps, literals, marks, out, written, limit)
        spans[row, 0], spans[row, 1] = NOWHERE if end == NOWHERE else written, end
        if end != NOWHERE:
            out[end], written = 0, end + 1


@inlined
def _varint(text: Any, position: int) -> tuple[Any, int]:
    """The number and its end, which is far beyond any message if there are more than 64 bits."""
    number = 0
    for place in range(10):
        byte = _i(text[_u(position + place)])
        number |= (byte & 0x7F) << 7 * place
        if byte < (0x80 if place < 9 else 2):
            return number, position + place + 1
    return number, 2**60


@inlined
def _run(
    text: Any, position: int, end: int, steps: Any, literals: Any, marks: Any, out: Any, at: int, limit: int
) -> int:
    """Writes from `at` on, and gives the end or NOWHERE."""
    following, micros = len(steps) - 1, _i(0)
    while True:
        here, step = following, steps[_u(following)]
        operation, wire, following, number = step[OPERATION], step[WIRE], step[NEXT], _i(0)
        if wire in (VARINT, ZIGZAG, SIZED, ZIGZAG_SIZED):
            number, position = _varint(text, position)
            if wire in (ZIGZAG, ZIGZAG_SIZED):
                number = _i(_u(number) >> _u(1)) ^ -(number & 1)
        elif wire >= FIXED_SIZE:
            number = step[C] if wire == FIXED_SIZE else end - position
        elif wire != NO_WIRE:
            number = _i(word_at(text, position))
            number = (
                number & 2**32 - 1 if wire == FIXED32 else number << 32 >> 32 if wire == SIGNED32 else number
            )
            position += 8 if wire == FIXED64 else 4
        start, size = position, number if wire >= SIZED else 0
        if not 0 <= size <= end - position:
            return NOWHERE
        position += size
        room = step[LITERAL_END] - step[LITERAL_START] + (6 * size if operation == STRING else 0)
        if at + room + _LONGEST_NUMBER > limit:
            return NOWHERE
        for place in range(step[LITERAL_START], step[LITERAL_END]):
            out[_u(at)], at = literals[_u(place)], at + 1

        if operation == GO_ON:
            continue
        if operation == STRING:
            at = _write_string(text, start, position, out, at)
        elif operation in (INTEGER, DECIMAL):
            if operation == DECIMAL:
                number = -_i(text[_u(start)] >> 7)
                for place in range(start, position):
                    if abs(number) >= 2**44:
                        return NOWHERE
                    number = number << 8 | _i(text[_u(place)])
            if not (size > 0 if operation == DECIMAL else step[A] <= number <= step[B]):
                return NOWHERE
            at = _write_integer(number, operation == INTEGER and step[C] > 0, out, at)
        elif operation in (FLOAT, MOMENT):
            if wire == FIXED32:
                number = np.float64(np.uint32(number).view(np.float32)).view(np.int64)
            out[_u(at)] = DOUBLE_TAG
            if operation == MOMENT:
                out[_u(at)], number, micros = MOMENT_TAG, micros, 0
            for place in range(8):
                out[_u(at + 1 + place)] = number >> 8 * place & 0xFF
            at += 9
        elif operation == BOOLEAN and text[_u(start)] <= 1:
            for place in range(5):
                out[_u(at + place)] = _TRUTHS[text[_u(start)], place]
            at += 5
        elif operation == BYTES:
            out[_u(at)], at = BYTES_TAG, at + 1
        elif operation == TICKS and -step[C] < number < step[C]:
            micros += number * step[A] // step[B]
        elif operation == CHOICE:
            following = here + 1 + (number if 0 <= number < step[A] else 0)
            if step[A] == 0 or steps[_u(following), A] != number:
                following = here + 1
                while following <= here + step[A] and steps[_u(following), A] != number:
                    following += 1
            if following > here + step[A]:
                return NOWHERE
        elif operation == CLOSE:
            at -= out[_u(at - 1)] == _COMMA
            out[_u(at)], at = step[A], at + 1
        elif operation == BLOCK and number >= 0:
            marks[_u(here), 0], following = number, following if number else step[B]
        elif operation == ITEM_DONE:
            marks[_u(step[A]), 0] -= 1
            following = steps[_u(step[A]), NEXT] if marks[_u(step[A]), 0] else step[A]
        elif operation == MESSAGE and _find_fields(text, start, position, steps, here, marks):
            marks[_u(here), 1] = position
        elif operation == FIELD:
            if marks[_u(here), 0] == NOWHERE:
                following = step[B]
            else:
                position = marks[_u(here), 0]
        elif operation == MORE and position <= marks[_u(step[A]), 1]:
            following = following if position < marks[_u(step[A]), 1] else step[B]
        elif operation == LEAVE:
            position = marks[_u(step[A]), 1]
        else:
            return at if operation == END and position == end else NOWHERE


@inlined
def _find_fields(text: Any, position: int, end: int, steps: Any, message: int, marks: Any) -> bool:
    """Marks where each field starts and ends. False if one is unknown, or comes again where it may not."""
    count, last, oneofs = steps[_u(message), A], 0, 0
    for field in range(message + 1, message + 1 + count):
        marks[_u(field), 0] = NOWHERE
    while position < end:
        start, tries = position, count
        tag, position = _varint(text, position)
        while tries and steps[_u(message + 1 + last), A] != tag:
            last, tries = last + 1 if last + 1 < count else 0, tries - 1
        if not tries or position > min(start + 5, end):
            return False
        size = 8 if tag & 7 == 1 else 4
        if tag & 7 in (0, 2):
            number, after = _varint(text, position)
            if tag & 7 and after > position + 5:
                return False
            size, position = number if tag & 7 else 0, after
        if not 0 <= size <= end - position:
            return False
        field, position = message + 1 + last, position + size
        if marks[field, 0] == NOWHERE and not oneofs & max(steps[field, C], 0):
            marks[field, 0], oneofs = start, oneofs | max(steps[field, C], 0)
        elif steps[field, C] >= 0 or marks[field, 1] != start:
            return False
        marks[field, 1] = position
    return True


@inlined
def _write_string(text: Any, start: int, end: int, out: Any, at: int) -> int:
    out[_u(at)], at = _QUOTE, at + 1
    for position in range(start, end):
        byte = text[_u(position)]
        if (byte < 0x20) | (byte == _QUOTE) | (byte == _BACKSLASH):
            for place in range(4):
                out[_u(at + place)] = _ESCAPE[place]
            out[_u(at + 4)], byte, at = _HEX[byte >> 4], _HEX[byte & 15], at + 5
        out[_u(at)], at = byte, at + 1
    out[_u(at)] = _QUOTE
    return at + 1


@inlined
def _write_integer(number: int, is_unsigned: bool, out: Any, at: int) -> int:
    rest = _u(number)
    if number < 0 and not is_unsigned:
        out[_u(at)], at, rest = _MINUS, at + 1, _u(0) - rest
    digits, higher = 1, rest // _u(10)
    while higher:
        digits, higher = digits + 1, higher // _u(10)
    for place in range(digits):
        out[_u(at + digits - 1 - place)], rest = _u(_ZERO) + rest % _u(10), rest // _u(10)
    return at + digits
