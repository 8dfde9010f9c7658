"""Chooses which fields of some first records become a sketch's columns, and says why the others do not."""

import difflib
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from densketch.errors import InputError
from densketch.limits import MAX_COLUMNS
from densketch.records.bookkeeping import bookkeeping_reason
from densketch.records.kinds import Hints, Values, code_categories, named_categories, why_not_numeric
from densketch.records.values import excerpt, read_numbers
from densketch.sketch import Column

_FEWEST_PRESENT = 0.01
_ELEMENT = re.compile(r"(.*?)((?:\.[0-9]{1,9})+)", re.DOTALL)
_NO_HINTS = Hints()


@dataclass(frozen=True)
class Choice:
    columns: tuple[Column, ...]
    left_out: dict[str, str]
    shape: bytes = b""


def choose_features(
    fields: Mapping[str, Values],
    wanted: Sequence[str] | None,
    reserved: Collection[str] = (),
    hints: Hints = _NO_HINTS,
) -> Choice:
    """The columns for records whose fields hold these values, in arrival order (None where absent).

    `wanted` names the features, `emb` standing for `emb.0`, `emb.1` and so on. Without it, they are the
    numeric fields that are neither ids, timestamps nor `reserved`. Either way the fields in `hints.text`
    are among them. Raises InputError if there are none.
    """
    hints = replace(hints, text=dict.fromkeys(_spell_out(fields, hints.text)))
    if wanted:
        names = dict.fromkeys([*_spell_out(fields, wanted), *hints.text])
        choice = Choice(
            tuple(Column(name, named_categories(name, fields[name], hints)) for name in names), {}
        )
    else:
        choice = _take_numeric(fields, reserved, hints)
    if len(choice.columns) > MAX_COLUMNS:
        raise InputError(
            f"{len(choice.columns)} features are more than the limit of {MAX_COLUMNS}; "
            "name fewer with --features"
        )
    return choice


def _take_numeric(fields: Mapping[str, Values], reserved: Collection[str], hints: Hints) -> Choice:
    columns, left_out = [], {}
    for name, values in fields.items():
        if name in hints.text:
            columns.append(Column(name, named_categories(name, values, hints)))
        elif name in reserved:
            left_out[name] = "the time or segment field"
        elif reason := why_not_numeric(values, hints) or _why_no_measurement(name, values):
            left_out[name] = reason
        else:
            columns.append(Column(name, code_categories(name, values, hints)))
    if not columns:
        found = "; ".join(f"{excerpt(name)} is {reason}" for name, reason in list(left_out.items())[:5])
        raise InputError(f"no numeric feature ({found or 'no fields'}); name the features with --features")
    return Choice(tuple(columns), left_out)


def _why_no_measurement(name: str, values: Values) -> str | None:
    numbers = read_numbers(values)[0]
    finite = numbers[np.isfinite(numbers)]
    if len(finite) == 0:
        return "always missing"
    if len(finite) < _FEWEST_PRESENT * len(values):
        return f"present in only {len(finite)} of {len(values)} records"
    return bookkeeping_reason(name, finite)


def _spell_out(fields: Mapping[str, Values], wanted: Collection[str]) -> list[str]:
    """The fields that these names stand for."""
    vectors: dict[str, list[tuple[list[int], str]]] = {}
    for name in fields:
        if element := _ELEMENT.fullmatch(name):
            vectors.setdefault(element[1], []).append(([int(i) for i in element[2][1:].split(".")], name))
    names: list[str] = []
    for name in wanted:
        if name in vectors and not (name in fields and _holds_numbers(fields[name])):
            names += [element for _, element in sorted(vectors[name])]
        elif name in fields:
            names.append(name)
        else:
            near = difflib.get_close_matches(name, list(fields), 5) or list(fields)[:8]
            raise InputError(
                f"no record has the feature {excerpt(name)}; fields seen: {', '.join(map(excerpt, near))}"
            )
    return names


def _holds_numbers(values: Values) -> bool:
    return bool(np.mean(~np.isnan(read_numbers(values)[0])) > 0.5)
