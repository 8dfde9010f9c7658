"""Floats as short decimals, exactly. Each is told by its distance from the one before.

A value is a *form* and a number. The form packs the change of exponent, whether the decimal is to be rounded
to float32 (so that 0.1 as a float32 is as short as 0.1), and whether the number is the digits themselves
rather than their increase.
"""

from decimal import Decimal

import numpy as np

from densketch.sketch.kernels.arrays import Floats
from densketch.sketch.storage.small.range_coder import read_numbers, require, write_numbers
from densketch.v1.small_pb2 import SmallDecimals

_GREATEST_EXPONENT = 400
_GREATEST_DIGITS = 10**18
_SHORT_STEP = 64


def write_decimals(values: Floats) -> SmallDecimals:
    forms, numbers = [], []
    digits, exponent, single = 0, 0, False
    for value in values.tolist():
        own_digits, own_exponent, own_single = _shortest(value)
        # Keeping the form is cheaper than dropping a zero.
        if own_exponent > exponent or not own_digits:
            padded = _rescaled(own_digits, own_exponent, exponent)
            if 0 <= padded - digits < _SHORT_STEP and _value(padded, exponent, own_single) == value:
                own_digits, own_exponent = padded, exponent
        if _value(own_digits, own_exponent, single) == value:
            own_single = single
        step = own_digits - _rescaled(digits, exponent, own_exponent)
        restart = not 0 <= step < _GREATEST_DIGITS
        forms.append(_folded(own_exponent - exponent) << 2 | (own_single != single) << 1 | restart)
        numbers.append(_folded(own_digits) if restart else step)
        digits, exponent, single = own_digits, own_exponent, own_single
    return SmallDecimals(forms=write_numbers(np.array(forms)), numbers=write_numbers(np.array(numbers)))


def read_decimals(stored: SmallDecimals, count: int) -> Floats:
    forms, numbers = read_numbers(stored.forms, count), read_numbers(stored.numbers, count)
    values = []
    digits, exponent, single = 0, 0, False
    for form, number in zip(forms.tolist(), numbers.tolist(), strict=True):
        former, exponent = exponent, exponent + _unfolded(form >> 2)
        require(abs(exponent) <= _GREATEST_EXPONENT, "a decimal is out of range")
        digits = _unfolded(number) if form & 1 else _rescaled(digits, former, exponent) + number
        single ^= bool(form & 2)
        require(abs(digits) <= 2 * _GREATEST_DIGITS, "a decimal has too many digits")
        values.append(_value(digits, exponent, single))
    require(np.isfinite(values).all(), "a decimal is out of range")
    return np.array(values, dtype=np.float64)


def _shortest(value: float) -> tuple[int, int, bool]:
    """Digits, exponent, and whether they give the value only when rounded to float32."""
    digits, exponent = _parts(repr(value))
    if abs(digits) >= 10**7 and abs(value) < 1e38:
        short = _parts(np.format_float_scientific(np.float32(value)))
        if _value(*short, single=True) == value:
            return *short, True
    return digits, exponent, False


def _parts(text: str) -> tuple[int, int]:
    negative, places, exponent = Decimal(text).as_tuple()
    figures = "".join(map(str, places))
    kept = figures.rstrip("0")
    return (int(kept) * (1 - 2 * negative), int(exponent) + len(figures) - len(kept)) if kept else (0, 0)


def _value(digits: int, exponent: int, single: bool) -> float:
    value = float(f"{digits}e{exponent}")
    return float(np.float32(value)) if single and abs(value) < 2e38 else value


def _rescaled(digits: int, exponent: int, new_exponent: int) -> int:
    shift = exponent - new_exponent
    return int(digits * 10**shift if shift >= 0 else digits // 10**-shift)


def _folded(number: int) -> int:
    return 2 * number if number >= 0 else -2 * number - 1


def _unfolded(number: int) -> int:
    return number >> 1 ^ -(number & 1)
