"""A rule in words, such as "tax = 0.08 * net, rounded to 0.01"."""

import re
from collections import Counter

from densketch.sketch.grids.quantile.rules.formula import GridRule, Rounding, Term
from densketch.sketch.inputs.columns import Column

_ROUNDED = {
    Rounding.NEAREST: "rounded",
    Rounding.HALF_UP: "rounded",
    Rounding.DOWN: "rounded down",
    Rounding.UP: "rounded up",
}


def in_words(rule: GridRule, columns: tuple[Column, ...] | None) -> str:
    formula, low, high = rule.formula, rule.axis.low, rule.axis.high
    names = {at: columns[at].name if columns else f"column {at}" for at in formula.columns}
    target = names[formula.target]
    names = {at: f"({name})" if " - " in name else name for at, name in names.items()}
    alike: dict[tuple[float, str], list[Term]] = {}
    for term in formula.terms:
        alike.setdefault((term.coefficient, without_position(_term(term, names))), []).append(term)
    fields = Counter(without_position(column.name) for column in columns or ())
    parts = []
    for (sign, words), terms in alike.items():
        # A term for every element of an array is told once.
        lengths = {fields[without_position(names[at])] for at in terms[0].factors}
        is_sum = len(terms) > 1 and len(terms) in lengths
        parts += [(sign, f"sum({words})")] if is_sum else [(sign, _term(term, names)) for term in terms]
    if formula.constant:
        parts.append((formula.constant, _number(abs(formula.constant))))
    if high > low:
        ends = (-high, -low) if high <= 0 else (low, high)
        parts.append((high, f"({_number(ends[0])} to {_number(ends[1])})"))
    parts.sort(key=lambda part: part[0] <= 0)
    text = " ".join(f"{'+' if sign > 0 else '-'} {part}" for sign, part in parts).removeprefix("+ ")
    if formula.rounding and high == low:
        text += f", {_ROUNDED[formula.rounding]} to {_number(formula.step)}"
    return f"{target} = {text}"


def without_position(name: str) -> str:
    """Gives `items.*.price` for `items.3.price`."""
    return re.sub(r"(?<=[^\W\d])\.[0-9]+\b", ".*", name)


def digits_of(value: float) -> int:
    """The significant digits that it takes to write a factor, or its inverse as a divisor; none for 1."""
    size = abs(value)
    return 0 if size in (0, 1) else _digits(1 / size if _is_divisor(size) else size)


def _term(term: Term, names: dict[int, str]) -> str:
    factors, divisors = [names[at] for at in term.factors], [names[at] for at in term.divisors]
    size = abs(term.coefficient)
    if _is_divisor(size):
        divisors.append(_number(1 / size))
    elif size != 1:
        factors.insert(0, _number(size))
    if term.rates:
        factors.append(f"(a rate for each {names[term.rates.column]})")
    return " / ".join([" * ".join(factors) or "1", *divisors])


def _is_divisor(size: float) -> bool:
    return _digits(size) > 4 and _digits(1 / size) < _digits(size)


def _digits(size: float) -> int:
    return len(f"{size:.13e}".partition("e")[0].replace(".", "").rstrip("0"))


def _number(value: float) -> str:
    return f"{value + 0.0:.14g}"
