"""Kernels that copy parsed records into arrays, with no Python for each value.

msgspec writes typed records as MessagePack much faster than Python can read their fields. These kernels
read only what msgspec has just written from a known shape, never a producer's bytes, so they check no bounds.
"""

from typing import Any

import numpy as np

from densketch.sketch.kernels.compiled import hot_kernel

NIL = 0xC0
# The columns of a program, which has a row for each value of a record, parents first.
KEY_BYTES, SLOT, IS_CONTAINER, DESCENDANTS = range(4)
UNUSED = -1

_TRUE, _FLOAT64, _UINT8, _INT64, _STR8, _ARRAY16 = 0xC3, 0xCB, 0xCC, 0xD3, 0xD9, 0xDC
_FIXSTR = 0xA0


@hot_kernel
def big_endian(packed: Any, position: int, size: int) -> Any:
    value = np.int64(0)
    for offset in range(size):
        value = (value << 8) | np.int64(packed[np.uintp(position + offset)])
    return value


@hot_kernel
def length_bytes(tag: int) -> int:
    """How many bytes after an array's or a map's tag give its length."""
    return 0 if tag < _FIXSTR else 4 if tag & 1 else 2


@hot_kernel
def scalar_span(packed: Any, position: int) -> tuple[int, int]:
    """Where the content of the scalar at `position` starts, and where the scalar ends."""
    tag: Any = np.int64(packed[position])
    start = position + 1
    if _FIXSTR <= tag < NIL:
        return start, start + tag - _FIXSTR
    if tag == _FLOAT64:
        return start, start + 8
    if _UINT8 <= tag <= _INT64:
        return start, start + (1 << (tag & 3))
    if _STR8 <= tag < _ARRAY16:
        header = 1 << (tag - _STR8)
        return start + header, start + header + big_endian(packed, start, header)
    return start, start


@hot_kernel
def unpack(packed: Any, program: Any, bits: Any, spans: Any, has_number: Any) -> None:
    """Walks arrays of records, nil standing for a message that did not parse.

    Slots below the width of `bits` are numbers and get their float64's bits; the caller has filled it with
    NaN. For each other slot, `spans` gets the value's span; the caller has filled it with that of a nil.
    """
    width = bits.shape[1]
    position, left = 1, 0
    for row in range(len(bits)):
        if left == 0:
            tag = packed[position]
            header = length_bytes(tag)
            left = big_endian(packed, position + 1, header) if header else tag & 0x0F
            position += 1 + header
        left -= 1
        step, found = 0, False
        while step < len(program):
            here = np.uintp(step)
            position += program[here, KEY_BYTES]
            tag, slot = packed[np.uintp(position)], program[here, SLOT]
            step += 1
            if tag == _FLOAT64 and 0 <= slot < width:
                value = big_endian(packed, position + 1, 8)
                bits[np.uintp(row), np.uintp(slot)] = value
                position += 9
                found = True
            elif tag == NIL:
                position += 1
                step += program[here, DESCENDANTS]
            elif program[here, IS_CONTAINER]:
                position += 1 + length_bytes(tag)
            else:
                end = scalar_span(packed, position)[1]
                if slot >= width:
                    spans[slot - width, row, 0], spans[slot - width, row, 1] = position, end
                elif slot != UNUSED:
                    bits[row, slot] = 0x3FF0000000000000 if tag == _TRUE else 0
                    found = True
                position = end
        has_number[row] = found


@hot_kernel
def intern(text: Any, spans: Any, table: Any, codes: Any, distinct_spans: Any) -> int:
    """Gives equal spans of bytes equal codes, and each code its span. `table` holds 2^k times -1."""
    distinct = 0
    for row in range(len(spans)):
        start, end = spans[row, 0], spans[row, 1]
        digest = np.uint64(0)
        for position in range(start, end):
            digest = (digest ^ np.uint64(text[np.uintp(position)])) * np.uint64(0x9E3779B97F4A7C15)
        bucket = np.int64(digest >> np.uint64(32)) & (len(table) - 1)
        while table[bucket] >= 0 and not _equal(text, distinct_spans[table[bucket]], start, end):
            bucket = (bucket + 1) & (len(table) - 1)
        if table[bucket] < 0:
            table[bucket] = distinct
            distinct_spans[distinct, 0], distinct_spans[distinct, 1] = start, end
            distinct += 1
        codes[row] = table[bucket]
    return distinct


@hot_kernel
def _equal(text: Any, span: Any, start: int, end: int) -> bool:
    if span[1] - span[0] != end - start:
        return False
    offset = 0
    while start + offset < end and text[np.uintp(span[0] + offset)] == text[np.uintp(start + offset)]:
        offset += 1
    return start + offset == end


@hot_kernel
def unpack_times(packed: Any, spans: Any, count_bits: Any, seconds: Any) -> None:
    """Numbers go to `count_bits`, and RFC 3339 text to `seconds`."""
    for row in range(len(spans)):
        start, end = scalar_span(packed, spans[row, 0])
        if packed[spans[row, 0]] == _FLOAT64:
            count_bits[row] = big_endian(packed, start, 8)
        else:
            seconds[row] = rfc_3339(packed[start:end])


@hot_kernel
def _digits(text: Any, start: int, count: int) -> int:
    """Negative unless all are digits."""
    number = 0
    for position in range(start, start + count):
        if not 48 <= text[position] <= 57:
            return -1
        number = 10 * number + text[position] - 48
    return number


@hot_kernel
def rfc_3339(text: Any) -> float:
    """Exactly what `parse_times` makes of the usual spellings in the years 1901 to 2099; else NaN."""
    size = len(text)
    if size < 19 or text[4] != 45 or text[7] != 45 or text[13] != 58 or text[16] != 58:  # - and :
        return np.nan
    year, month, day = _digits(text, 0, 4), _digits(text, 5, 2), _digits(text, 8, 2)
    hour, minute, second = _digits(text, 11, 2), _digits(text, 14, 2), _digits(text, 17, 2)
    days_in_month = 28 + (year % 4 == 0) if month == 2 else 30 + (month + month // 8) % 2
    if not (1900 < year < 2100 and 1 <= month <= 12 and 1 <= day <= days_in_month):
        return np.nan
    if not (0 <= hour < 24 and 0 <= minute < 60 and 0 <= second < 60 and text[10] in (84, 32)):  # T or space
        return np.nan
    position, microseconds, place = 19, 0, 100_000
    if size > 20 and text[19] == 46 and _digits(text, 20, 1) >= 0:  # .
        position = 20
        while position < size and _digits(text, position, 1) >= 0:
            microseconds += place * (text[position] - 48)
            place //= 10
            position += 1
    if size - position == 6 and text[position] in (43, 45) and text[position + 3] == 58:  # +hh:mm or -hh:mm
        hours, minutes = _digits(text, position + 1, 2), _digits(text, position + 4, 2)
        if not (0 <= hours < 24 and 0 <= minutes < 60):
            return np.nan
        minute += (60 * hours + minutes) * (1 if text[position] == 45 else -1)
    elif not (position == size or (position == size - 1 and text[position] == 90)):  # Z
        return np.nan
    # Counted from March, a year ends with its leap day.
    days = 1461 * (year - (month < 3)) // 4 + (153 * ((month + 9) % 12) + 2) // 5 + day - 719_484
    return ((((days * 24 + hour) * 60 + minute) * 60 + second) * 1_000_000 + microseconds) / 1e6
