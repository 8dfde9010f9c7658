"""Kernels that find the end of a JSON string, and read the time in one."""

from typing import Any

import numpy as np

from densketch.sketch.kernels.compiled import inlined
from densketch_consumer.decode.bulk.kernels.tables import CLOCK, NOWHERE
from densketch_consumer.decode.bulk.kernels.words import trailing_zeros, word_at

_QUOTE, _BACKSLASH, _U, _SPACE, _T, _Z, _POINT, _PLUS, _MINUS, _COLON, _ZERO = b'"\\u TZ.+-:0'
_IS_ESCAPE = np.isin(np.arange(256), list(b'"\\/bfnrt'))
_IS_HEX = np.isin(np.arange(256), list(b"0123456789abcdefABCDEF"))
_ONES, _SPACES, _QUOTES, _BACKSLASHES, _TOPS = (
    np.uint64(byte * 0x0101010101010101) for byte in (1, _SPACE, _QUOTE, _BACKSLASH, 0x80)
)
_DATE, _CLOCK = (np.uint64(int.from_bytes(text, "little")) for text in (b"0000-00-", b"00:00:00"))
# Added to a byte's difference from those, these reach its top bit if it is no digit, or another sign.
_DATE_ROOM, _CLOCK_ROOM = np.uint64(0x7F76767F76767676), np.uint64(0x76767F76767F7676)
_u = np.uint64
_i: Any = np.int64


@inlined
def string_end(text: Any, position: int, end: int) -> tuple[int, bool]:
    """Past the closing quote, or NOWHERE for bad JSON or bad UTF-8; and whether there was an escape."""
    is_escaped = False
    while position < end:
        word = word_at(text, position)
        # The lowest byte with its top bit set is a control character, a quote, a backslash or not ASCII.
        special = (word - _SPACES | (word ^ _QUOTES) - _ONES | (word ^ _BACKSLASHES) - _ONES | word) & _TOPS
        if special == _u(0):
            position += 8
            continue
        position += (trailing_zeros(special) >> 3) + 1
        byte, following = text[_u(position - 1)], text[_u(position)]
        if position > end:
            break
        if byte == _QUOTE:
            return position, is_escaped
        if byte == _BACKSLASH:
            is_escaped, is_sound = True, _IS_ESCAPE[following] or following == _U
            for digit in range(4 * (following == _U)):
                is_sound &= _IS_HEX[text[_u(position + 1 + digit)]]
            position += 1
        else:
            # Table 3-7 of the Unicode Standard.
            least = 0xA0 if byte == 0xE0 else 0x90 if byte == 0xF0 else 0x80
            most = 0x9F if byte == 0xED else 0x8F if byte == 0xF4 else 0xBF
            is_sound = 0xC2 <= byte <= 0xF4 and least <= following <= most
            for _ in range(1 + (byte >= 0xE0) + (byte >= 0xF0)):
                is_sound &= text[_u(position)] & 0xC0 == 0x80
                position += 1
        if not is_sound:
            break
    return NOWHERE, is_escaped


@inlined
def _pair(text: Any, position: int) -> Any:
    """Two digits as a number; 100 or more if they are none."""
    tens, ones = _i(text[_u(position)]) ^ _ZERO, _i(text[_u(position + 1)]) ^ _ZERO
    return 10 * tens + ones + 100 * (ones > 9)


@inlined
def _byte(word: Any, place: int) -> Any:
    return _i(word >> _u(8 * place)) & 0xFF


@inlined
def read_rfc_3339(text: Any, start: int, end: int) -> tuple[float, int, int]:
    """Microseconds, the token's kind, and where the zone starts. NaN outside the years 1901 to 2099."""
    if end - start < 19:
        return np.nan, 0, 0
    date, clock = word_at(text, start) ^ _DATE, word_at(text, start + 11) ^ _CLOCK
    gap, day = text[_u(start + 10)], _pair(text, start + 8)
    is_sound = (date + _DATE_ROOM | date | clock + _CLOCK_ROOM | clock) & _TOPS == _u(0)
    # Each byte becomes the number of two digits that starts there.
    date, clock = date * _u(10) + (date >> _u(8)), clock * _u(10) + (clock >> _u(8))
    year, month = 100 * _byte(date, _i(0)) + _byte(date, _i(2)), _byte(date, _i(5))
    hour, minute, second = _byte(clock, _i(0)), _byte(clock, _i(3)), _byte(clock, _i(6))
    days_in_month = 28 + (year & 3 == 0) if month == 2 else 30 + (month + (month >> 3) & 1)
    is_sound &= (year > 1900) & (year < 2100) & (month >= 1) & (month <= 12) & (day >= 1)
    is_sound &= (day <= days_in_month) & (hour < 24) & (minute < 60) & (second < 60)
    zone, decimals, nanoseconds = start + 19, 0, 0
    if text[_u(zone)] == _POINT:
        while decimals < 9 and text[_u(zone + 1 + decimals)] ^ _ZERO <= 9:
            decimals += 1
            nanoseconds = 10 * nanoseconds + (text[_u(zone + decimals)] ^ _ZERO)
        zone += decimals + (decimals > 0)
    for _ in range(9 - decimals):
        nanoseconds *= 10
    sign = text[_u(zone)]
    if (sign == _PLUS) | (sign == _MINUS) and end - zone == 5 + (text[_u(zone + 3)] == _COLON):
        hours, minutes = _pair(text, zone + 1), _pair(text, end - 2)
        is_sound &= (hours < 24) & (minutes < 60)
        minute += (60 * hours + minutes) * (1 if sign == _MINUS else -1)
    else:
        is_sound &= end - zone == (sign == _Z)
    if not (is_sound and (gap == _T) | (gap == _SPACE)):
        return np.nan, 0, 0
    # Counted from March, a year ends with its leap day.
    days = (1461 * (year - (month < 3)) >> 2) + (153 * ((month + 9) % 12) + 2) // 5 + day - 719_484
    micros = (((days * 24 + hour) * 60 + minute) * 60 + second) * 1_000_000 + nanoseconds // 1000
    return float(micros), CLOCK + 2 * decimals + (gap == _SPACE), zone
