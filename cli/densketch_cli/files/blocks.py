"""What every reader of a table gives: named fields, a block of rows at a time."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from densketch.errors import InputError
from densketch.limits import MAX_COLUMNS

Field: TypeAlias = "NDArray[np.float64] | pa.StringArray"
_BLOCK_VALUES = 500_000


class Fault(NamedTuple):
    """A row that cannot be used, by its line or row number."""

    place: int
    cause: str
    rows: int = 1


@dataclass(frozen=True)
class Block:
    fields: dict[str, Field]
    places: NDArray[np.int64]
    """The line or row number of each row, from 1."""
    faults: Sequence[Fault] = ()
    """Rows that the reader has already dropped."""


@dataclass(frozen=True)
class FileTable:
    names: Sequence[str]
    blocks: Iterator[Block]
    has_header: bool = True
    delimiter: str | None = None
    """Set when the fields are text that may hold numbers."""
    rows: int | None = None
    left_out: dict[str, str] = field(default_factory=dict)
    """Fields that are features only when asked for, each with the reason."""
    notes: Sequence[str] = ()


@dataclass
class Remarks:
    """What passes between a file's reader and its user while the file is read."""

    wanted: list[str] = field(default_factory=list)
    """The columns of the sketch that the rows are for, once there is one."""
    notes: list[str] = field(default_factory=list)
    unusable: dict[str, str] = field(default_factory=dict)
    """Fields that stop the file if they are used, each with the cause."""


def rows_per_block(width: int) -> int:
    if width > MAX_COLUMNS:
        raise InputError(f"the file has {width:,} columns; the limit is {MAX_COLUMNS:,}")
    return _BLOCK_VALUES // max(width, 1)


def told_apart(names: Sequence[str], remarks: Remarks) -> list[str]:
    """The second column of a name becomes `name (2)`. The bare name could mean either, so it is unusable."""
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
        if seen[name] > 1:
            remarks.unusable[name] = (
                f"two columns are called {name!r}; rename one, or name others in --features"
            )
    check_distinct(distinct)
    return distinct


def check_distinct(names: Sequence[str]) -> None:
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise InputError(f"two columns are called {name!r}; rename one")
        seen.add(name)
