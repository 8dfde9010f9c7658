"""Which segment a record is counted in. The first values seen anywhere in the stream get one of their own."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from densketch.records.values import MISSING_TEXTS
from densketch.stream.definition import MISSING_SEGMENT, OVERFLOW_SEGMENT, WHOLE_STREAM, Definition
from densketch_consumer.decode import Decoded


@dataclass(frozen=True)
class Labels:
    """`codes` index `names`: one for each row, or one for all of them."""

    codes: NDArray[np.int16]
    names: list[str]
    of_sketches: list[str]


class SegmentBook:
    def __init__(self, definition: Definition, admit: Callable[[Collection[str], int], set[str]]) -> None:
        """`admit` asks the store, which all shards share, and may raise `UnavailableError`."""
        self._is_segmented = definition.reading.segment_by is not None
        self._limit = definition.max_segments
        self._admit = admit
        self._admitted: set[str] = set()

    def forget(self) -> None:
        """The store may have gone back in time."""
        self._admitted = set()

    def label(self, decoded: Decoded) -> Labels:
        one_for_all = np.zeros(1, np.int16)
        if not self._is_segmented:
            return Labels(one_for_all, [WHOLE_STREAM], [WHOLE_STREAM] * len(decoded.sketches))
        of_rows = decoded.segments.names if decoded.segments else []
        seen = [self._meant(name) for name in (*of_rows, *(edge.segment for edge in decoded.sketches))]
        if len(self._admitted) < self._limit:
            new = [name for name in seen if name not in self._admitted and name != OVERFLOW_SEGMENT]
            if new:
                self._admitted = self._admit(list(dict.fromkeys(new))[: self._limit], self._limit)
        kept = [name if name in self._admitted else OVERFLOW_SEGMENT for name in seen]
        code_of = {name: code for code, name in enumerate(dict.fromkeys(kept[: len(of_rows)]))}
        codes = one_for_all
        if decoded.segments and len(code_of) > 1:
            codes = np.array([code_of[name] for name in kept[: len(of_rows)]], np.int16)[
                decoded.segments.codes
            ]
        return Labels(codes, list(code_of), kept[len(of_rows) :])

    def _meant(self, name: str | None) -> str:
        """N/A and the like are missing, as in a text column, unless the stream has such a segment already."""
        if name and name.strip() not in MISSING_TEXTS:
            return name
        if name and not self._admitted:
            self._admitted = self._admit((), self._limit)
        return name if name and name in self._admitted else MISSING_SEGMENT
