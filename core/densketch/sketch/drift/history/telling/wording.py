"""Numbers, shares and conditions as they stand in a finding's sentence."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from densketch.sketch.drift.history.findings import Condition

_DIGITS = 3


def number(value: float, digits: int = _DIGITS) -> str:
    if value == 0 or not 1e-5 <= abs(value) < 1e15:
        return f"{value + 0.0:.{digits}g}"
    text = f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def numbers_apart(*values: float) -> Callable[[float], str]:
    """Writes numbers with enough digits to show how far apart these are."""
    gap, size = max(values) - min(values), max(map(abs, values))
    digits = min(max(math.floor(math.log10(size / gap)) + 2, _DIGITS), 17) if 0 < gap < math.inf else _DIGITS
    return lambda value: number(value, digits)


def percent(share: float) -> str:
    if 1e-6 < share < 0.0095 or 0.9905 < share < 1 - 1e-6:
        return f"{min(max(share * 100, 0.1), 99.9):.1f}%"
    return f"{share:.0%}"


def usual_range(least: ArrayLike, most: ArrayLike | None = None) -> tuple[float, float]:
    """What eight in ten of the usual windows lie within."""
    low = np.quantile(np.asarray(least, dtype=np.float64), 0.1, method="lower")
    high = np.quantile(np.asarray(least if most is None else most, dtype=np.float64), 0.9, method="higher")
    return float(low), float(high)


def usually(bounds: tuple[float, float], written: Callable[[float], str] = percent) -> str:
    low, high = map(written, bounds)
    return f"usually {low}" if low == high else f"usually {low} to {high}"


def predicate(condition: Condition) -> str:
    """What follows "30% are"."""
    if condition is None or isinstance(condition, str):
        return "missing" if condition is None else condition
    low, high = condition
    if low is None or high is None:
        return f"at least {number(low, 6)}" if low is not None else f"at most {number(high or 0, 6)}"
    written = numbers_apart(low, high)
    return number(low, 12) if low == high else f"from {written(low)} to {written(high)}"


def clause(name: str, condition: Condition) -> str:
    single = isinstance(condition, str) or (condition is not None and condition[0] == condition[1])
    return f"{name} {'=' if single else 'is'} {predicate(condition)}"
