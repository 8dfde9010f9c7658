"""What can become of a message: rows, a sketch, a rejection or a skip."""

from dataclasses import dataclass, field
from enum import Enum
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from densketch.records.reasons import Reason
from densketch.sketch import DensitySketch

_DETAIL_CHARS = 240


class BadRecord(Exception):
    """A message, or one record in it, that cannot be used. `reason` is a `Reason`."""

    def __init__(self, reason: str, detail: str) -> None:
        self.reason = Reason(reason)
        detail = detail[:_DETAIL_CHARS]
        plain = detail.isascii() and detail.isprintable()
        self.detail = detail if plain else detail.encode("unicode_escape").decode()[:_DETAIL_CHARS]


class Skip(Enum):
    """Something that is sound, but no row."""

    TOMBSTONE = "tombstone"
    DELETE = "delete"
    TRUNCATE = "truncate"
    HEADER = "header"


# One record of a message: named values, positional values, or why it is neither.
Record: TypeAlias = dict[str, Any] | list[Any] | Skip | BadRecord


@dataclass(frozen=True)
class Rejection:
    """A message with `count` bad records. Its good ones are kept; the reason is that of one bad one."""

    message: int
    reason: str
    detail: str
    count: int = 1


@dataclass(frozen=True)
class EdgeSketch:
    message: int
    sketch: DensitySketch
    segment: str | None
    time: float | None


@dataclass(frozen=True)
class Segments:
    """Row i belongs to names[codes[i]]. The names are sorted, and each has a row."""

    codes: NDArray[np.int32]
    names: list[str]


@dataclass(frozen=True)
class Decoded:
    """A batch of messages. The rows are in message order, `message_rows[i]` of them from message i."""

    rows: NDArray[Any]
    message_rows: NDArray[np.int64]
    times: NDArray[np.float64] | None
    segments: Segments | None
    sketches: list[EdgeSketch]
    rejected: list[Rejection]
    skipped: dict[str, int]
    unreadable: dict[str, int] = field(default_factory=dict)
    """Values that were read as missing because they were infinite or unreadable, by field."""
