"""Kernels that read a JSON number as the nearest float64, or as NaN if in doubt. They never guess.

See Lemire, "Number Parsing at a Gigabyte per Second". In doubt are more than 19 significant digits, the
far ends of float64's range, and what lies too close to halfway between two floats.
"""

from typing import Any

import numpy as np

from densketch.sketch.kernels.compiled import inlined
from densketch_consumer.decode.bulk.kernels.tables import NOWHERE
from densketch_consumer.decode.bulk.kernels.words import high_product, leading_zeros, trailing_zeros, word_at

_MINUS, _PLUS, _POINT, _ZERO, _E = b"-+.0e"
_LOWER_CASE = 0x20
_MOST_DIGITS = 19
# Up to 19 digits times these powers of ten are neither subnormal nor infinite.
_LEAST_POWER, _GREATEST_POWER = -307, 289
_GREATEST_EXACT_POWER = 22


def _leading_words(power: int) -> tuple[int, int]:
    """The first 128 bits of 10^power, rounded down."""
    scaled: int = (10 ** max(power, 0) << 2048) // 10 ** max(-power, 0)
    return divmod(scaled >> (scaled.bit_length() - 128), 2**64)


_WIDE_TENS = np.array([_leading_words(n) for n in range(_LEAST_POWER, _GREATEST_POWER + 1)], np.uint64)
_WHOLE_TENS = np.array([10**power for power in range(_MOST_DIGITS + 1)], np.uint64)
_EXACT_TENS = np.array([float(10**power) for power in range(_GREATEST_EXACT_POWER + 1)])
_SIGNS = np.array([1.0, -1.0])
_TOO_MANY = np.uint64(2**64 - 1)
_u = np.uint64


@inlined
def read_numeral(text: Any, start: int) -> tuple[float, int]:
    """The number at `start` and where it ends, or NOWHERE. Eight bytes must follow it in `text`."""
    negative: Any = np.int64(text[_u(start)] == _MINUS)
    first = start + negative
    digits, end = _append_digits(text, first, _u(0))
    if end <= first or (end > first + 1 and text[_u(first)] == _ZERO):
        return 0.0, NOWHERE
    power, whole_end = 0, end
    if text[_u(end)] == _POINT:
        first = end + 1
        digits, end = _append_digits(text, first, digits)
        if end <= first:
            return 0.0, NOWHERE
        power = first - end
    if text[_u(end)] | _LOWER_CASE == _E:
        sign = text[_u(end + 1)]
        first = end + 1 + ((sign == _MINUS) | (sign == _PLUS))
        exponent, end = _append_digits(text, first, _u(0))
        if not first < end <= first + 3:
            return 0.0, NOWHERE
        power += -int(np.int64(exponent)) if sign == _MINUS else int(np.int64(exponent))
    if digits == _u(0):  # -0 is an integer, which has no sign
        return (0.0 if end == whole_end else 0.0 * _SIGNS[_u(negative)]), end
    return _nearest(digits, power) * _SIGNS[_u(negative)], end


@inlined
def _append_digits(text: Any, position: int, number: Any) -> tuple[Any, int]:
    """Takes eight bytes a step, since a branch on each digit would be mispredicted once a number."""
    count = 8
    while count == 8:
        word = word_at(text, position) ^ _u(0x3030303030303030)
        count = trailing_zeros(((word + _u(0x7676767676767676)) | word) & _u(0x8080808080808080)) >> 3
        if count == 0:
            break
        fits = number < _WHOLE_TENS[_u(_MOST_DIGITS - count)]
        # Neighbours join into numbers of two digits, then four, then eight.
        word = ((word << _u(64 - 8 * count)) * _u(10 << 8 | 1) >> _u(8)) & _u(0x00FF00FF00FF00FF)
        word = (word * _u(100 << 16 | 1) >> _u(16)) & _u(0x0000FFFF0000FFFF)
        number = number * _WHOLE_TENS[_u(count)] + (word * _u(10_000 << 32 | 1) >> _u(32))
        number = number if fits else _TOO_MANY
        position += count
    return number, position


@inlined
def _nearest(digits: Any, power: int) -> Any:
    """digits * 10^power for positive digits, or NaN if in doubt."""
    if digits == _TOO_MANY:
        return np.nan
    # One operation on exact operands is rounded correctly.
    if power == 0:
        return np.float64(digits)
    if digits <= _u(2**53) and -_GREATEST_EXACT_POWER <= power < 0:
        return np.float64(np.int64(digits)) / _EXACT_TENS[_u(-power)]
    if not _LEAST_POWER <= power <= _GREATEST_POWER:
        return np.nan
    zeros = leading_zeros(digits)
    digits <<= _u(zeros)
    row = _u(power - _LEAST_POWER)
    carried = high_product(digits, _WIDE_TENS[row, 1])
    low = digits * _WIDE_TENS[row, 0] + carried
    high = high_product(digits, _WIDE_TENS[row, 0]) + _u(low < carried)
    # The true product is less than 2 above (high, low), whose first 53 bits are the float's.
    top = np.int64(high >> _u(63))
    half = _u(1 << (9 + top))
    below = high & (half + half - _u(1))
    if (low == _u(0) and below == half) or (low == ~_u(0) and below == half - _u(1)):
        return np.nan
    mantissa = (np.int64(high >> _u(9 + top)) + 1) >> 1
    # 217706 / 2^16 is log2(10). The mantissa's leading bit, and a carry from rounding, add to the exponent.
    exponent = (217706 * power >> 16) + 1085 + top - zeros
    return np.int64((exponent << 52) + mantissa).view(np.float64)
