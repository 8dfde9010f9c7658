"""Kernels that hold producers' messages against a skeleton, and read the values in its holes.

They stay in bounds thus: a message is followed by the next one's MessagePack tag or by PADDING, neither
of which continues a number, a word or an escape; strings and literals are checked against the message's
end; and no step looks further ahead than PADDING is long.
"""

from typing import Any

import numpy as np

from densketch.sketch.kernels.compiled import hot_kernel, inlined
from densketch_consumer.decode.fast_json.numerals import DECLINED, read_numeral
from densketch_consumer.decode.fast_json.unpacking import NIL, UNUSED, big_endian, length_bytes, rfc_3339
from densketch_consumer.decode.fast_json.words import word_at

NULL = b"null"
PADDING = bytes(16)
# The columns of a skeleton's steps: so many literal bytes, then a hole. The last step has no hole.
LITERAL_BYTES, SLOT = range(2)

_BIN8 = 0xC4
_QUOTE, _BACKSLASH, _U = b'"\\u'
_NULL, _TRUE, _FALSE = (np.uint64(int.from_bytes(word, "little")) for word in (NULL, b"true", b"false"))
_IS_ESCAPE = np.isin(np.arange(256), list(b'"\\/bfnrt'))
_IS_HEX = np.isin(np.arange(256), list(b"0123456789abcdefABCDEF"))
_u = np.uint64


@hot_kernel
def match(
    text: Any, literals: Any, steps: Any, most_bytes: int, numbers: Any, spans: Any, counts: Any, taken: Any
) -> None:
    """`text` is NULL, a MessagePack array of bytes or nil, and PADDING; `literals` end in PADDING too.

    Slots below the width of `numbers` go there. Each other slot gets its value's span, and the last of
    them also gives `counts` its number. Rows that are not `taken` hold rubbish.
    """
    width = numbers.shape[1]
    end = 5 + length_bytes(text[4])
    for row in range(len(taken)):
        header = 0 if text[_u(end)] == NIL else 1 << (text[_u(end)] - _BIN8)
        position = end + 1 + header
        end = position + big_endian(text, end + 1, header)
        taken[row] = False
        if end - position > most_bytes:
            continue
        literal = 0
        for step in range(len(steps)):
            size, slot = steps[step, LITERAL_BYTES], steps[step, SLOT]
            if position + size > end or not _same_bytes(text, position, literals, literal, size):
                break
            start = position + size
            literal += size
            if step == len(steps) - 1:
                taken[row] = start == end
                break
            is_number = 0 <= slot < width
            value, position = _read_scalar(text, start, end, is_number)
            if position == DECLINED:
                break
            if is_number:
                numbers[row, _u(slot)] = value
            elif slot != UNUSED:
                spans[_u(slot - width), row, 0], spans[_u(slot - width), row, 1] = start, position
                if slot - width == len(spans) - 1:
                    counts[row] = value


@hot_kernel
def read_quoted_times(text: Any, spans: Any, seconds: Any) -> None:
    for row in range(len(spans)):
        seconds[row] = rfc_3339(text[spans[row, 0] + 1 : spans[row, 1] - 1])


@inlined
def _same_bytes(text: Any, position: int, literals: Any, literal: int, size: int) -> Any:
    while size > 8:
        if word_at(text, position) != word_at(literals, literal):
            return False
        position, literal, size = position + 8, literal + 8, size - 8
    # No literal is empty: a bracket, comma or colon stands on both sides of each hole.
    return (word_at(text, position) ^ word_at(literals, literal)) << _u(64 - 8 * size) == _u(0)


@inlined
def _read_scalar(text: Any, start: int, end: int, is_number: bool) -> tuple[float, int]:
    """The value and its end, or DECLINED. Only where it `is_number` do booleans and strings have a value."""
    word = word_at(text, start)
    is_quoted = text[_u(start)] == _QUOTE
    if is_quoted and not is_number:
        return np.nan, _string_end(text, start + 1, end)
    if word & _u(2**32 - 1) == _NULL:
        return np.nan, start + 4
    if word & _u(2**32 - 1) == _TRUE:
        return (1.0 if is_number else np.nan), start + 4
    if word & _u(2**40 - 1) == _FALSE:
        return (0.0 if is_number else np.nan), start + 5
    if is_quoted:
        start += 1
    value, position = read_numeral(text, start)
    if is_quoted and position != DECLINED:
        position = position + 1 if text[_u(position)] == _QUOTE else DECLINED
    return value, position


@inlined
def _string_end(text: Any, position: int, end: int) -> int:
    """Declines control characters, bad escapes, bad UTF-8, and escaped surrogates even in pairs."""
    while position < end:
        byte, following = text[_u(position)], text[_u(position + 1)]
        position += 1
        if byte == _QUOTE:
            return position
        if byte == _BACKSLASH:
            if following == _U:
                for digit in range(position + 1, position + 5):
                    if not _IS_HEX[text[_u(digit)]]:
                        return DECLINED
                if text[_u(position + 1)] | 0x20 == 0x64 and text[_u(position + 2)] > 0x37:  # d800 to dfff
                    return DECLINED
            elif not _IS_ESCAPE[following]:
                return DECLINED
            position += 1
        elif not 0x20 <= byte < 0x80:
            # Table 3-7 of the Unicode Standard.
            least = 0xA0 if byte == 0xE0 else 0x90 if byte == 0xF0 else 0x80
            most = 0x9F if byte == 0xED else 0x8F if byte == 0xF4 else 0xBF
            if not (0xC2 <= byte <= 0xF4 and least <= following <= most):
                return DECLINED
            for _ in range(1 + (byte >= 0xE0) + (byte >= 0xF0)):
                if text[_u(position)] & 0xC0 != 0x80:
                    return DECLINED
                position += 1
    return DECLINED
