"""Columns: a name, and for text columns the values that their codes stand for."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from densketch.errors import InputError
from densketch.limits import MAX_CATEGORIES, MAX_OPEN_CATEGORIES
from densketch.records.values import MISSING_TEXTS, read_text
from densketch.sketch.kernels.arrays import Floats

OTHER = "(other)"
MAX_COLUMN_TEXT_BYTES = 4 * 2**20


@dataclass(frozen=True)
class Column:
    """A text column's value is its index in `categories`; `len(categories)` stands for any other text.

    With a `limit` the column is open: new texts join the end of its categories until there are that many.
    """

    name: str
    categories: tuple[str, ...] | None = None
    limit: int | None = None

    def __post_init__(self) -> None:
        _check_text(self.name, "a column's name")
        if self.limit is not None and (self.categories is None or not 1 <= self.limit <= MAX_OPEN_CATEGORIES):
            raise InputError(
                f"column {self.name!r} needs categories, and a limit of 1 to {MAX_OPEN_CATEGORIES}"
            )
        if self.categories is None:
            return
        if isinstance(self.categories, str):
            raise InputError(f"the categories of column {self.name!r} must be a sequence of texts")
        object.__setattr__(self, "categories", tuple(self.categories))
        try:
            "".join(self.categories).encode()
        except (TypeError, UnicodeEncodeError):
            for category in self.categories:
                _check_text(category, f"a category of column {self.name!r}")
        if len(self.categories) > (most := self.limit or MAX_CATEGORIES):
            raise InputError(f"column {self.name!r} has more than {most} categories")
        if len(set(self.categories)) < len(self.categories):
            raise InputError(f"column {self.name!r} lists a category twice")

    def unnamed(self, texts: Iterable[object]) -> list[str]:
        """Those of the texts that an open column lacks and has room for, each once."""
        if (room := (self.limit or 0) - len(self.categories or ())) <= 0:
            return []
        other = len(self._codes)
        new = (text for text in texts if not (type(text) is str and text in self._codes))
        names = (read_text(text) for text in new if self._code(text) == other)
        return list(filter(None, dict.fromkeys(names)))[:room]

    def with_names(self, texts: Iterable[object]) -> "Column":
        if not (new := self.unnamed(texts)):
            return self
        longer = replace(self, categories=(*(self.categories or ()), *new))
        # A stream names a few more in every batch, so the tables are extended and not made again.
        added = {text: float(code) for code, text in enumerate(new, len(self._codes))}
        vars(longer).update(_codes=self._codes | added, _trimmed_codes=_trimmed(added) | self._trimmed_codes)
        return longer

    def encode(self, texts: Iterable[object]) -> Floats:
        """The code of each value. 1, 1.0 and "1" are one text; None, NaN and "N/A" are missing."""
        codes = self._codes
        return np.array(
            [codes[text] if type(text) is str and text in codes else self._code(text) for text in texts],
            dtype=np.float64,
        )

    def _code(self, value: object) -> float:
        try:
            name = read_text(value)
        except InputError:
            name = str(value)
        if name is None:
            return self._codes.get(value, np.nan) if isinstance(value, str) else np.nan
        # Categories that a program listed may be spelled as Python does: "True", "1.0".
        for spelling in (name, str(value)):
            if spelling in self._codes:
                return self._codes[spelling]
        # Readers of tables trim their cells, and JSON keeps the spaces.
        name = name.strip()
        return np.nan if name in MISSING_TEXTS else self._trimmed_codes.get(name, float(len(self._codes)))

    def decode(self, codes: ArrayLike) -> list[str | None]:
        """The text of each code; None where it is missing."""
        texts = np.array([*self._codes, OTHER, None], dtype=object)
        values = np.asarray(codes, dtype=np.float64)
        known = (values >= 0) & (values < len(self._codes))
        positions = np.where(known, values, np.where(np.isnan(values), -1, -2)).astype(np.int64)
        return list(texts[positions])

    @cached_property
    def _trimmed_codes(self) -> dict[str, float]:
        return _trimmed(self._codes)

    @cached_property
    def _codes(self) -> dict[str, float]:
        if self.categories is None:
            raise InputError(f"column {self.name!r} holds numbers, not text")
        return {text: float(code) for code, text in enumerate(self.categories)}


def as_columns(columns: Iterable[str | Column] | None, dim: int) -> tuple[Column, ...] | None:
    if columns is None:
        return None
    if isinstance(columns, str):
        raise InputError("columns must be a sequence of names, not one text")
    checked = tuple(column if isinstance(column, Column) else Column(column) for column in columns)
    if len(checked) != dim:
        raise InputError(f"{len(checked)} column names were given for {dim} columns")
    for name, uses in Counter(column.name for column in checked).most_common(1):
        if uses > 1:
            raise InputError(f"two columns are named {name!r}")
    texts = [column.name for column in checked]
    texts += [text for column in checked if not column.limit for text in column.categories or ()]
    if sum(len(text.encode()) + 8 for text in texts) > MAX_COLUMN_TEXT_BYTES:
        raise InputError(f"the column names and categories take more than {MAX_COLUMN_TEXT_BYTES} bytes")
    return checked


def column_position(column: object, columns: tuple[Column, ...] | None, dim: int) -> int:
    """The position of a column given by name or by position."""
    if isinstance(column, int | np.integer) and not isinstance(column, bool):
        if not 0 <= column < dim:
            raise InputError(f"there is no column {column}: the sketch has columns 0 to {dim - 1}")
        return int(column)
    if columns is None:
        raise InputError(f"there is no column {column!r}: the sketch's columns have no names")
    for position, candidate in enumerate(columns):
        if candidate.name == column:
            return position
    names = ", ".join(repr(candidate.name) for candidate in columns[:12])
    raise InputError(f"there is no column {column!r}: the sketch has {names}{', ...' * (dim > 12)}")


def column_label(position: int, columns: tuple[Column, ...] | None) -> str:
    return f"column {position}" if columns is None else f"column {columns[position].name!r}"


def _trimmed(codes: dict[str, float]) -> dict[str, float]:
    return {text.strip(): code for text, code in reversed(codes.items())}


def _check_text(text: object, what: str) -> None:
    if not isinstance(text, str):
        raise InputError(f"{what} must be text, not {type(text).__name__}")
    try:
        text.encode()
    except UnicodeEncodeError:
        raise InputError(f"{what} is not valid Unicode: {text!r}") from None
