"""What every stream wants of a record, its segment and its time, and what the kernels give for a batch."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from densketch.errors import InputError
from densketch.events.fields.forms import NOTHING
from densketch.records.times import parse_times
from densketch.records.values import read_text
from densketch_consumer.decode.bulk.kernels import tables as t
from densketch_consumer.decode.bulk.tree import Meanings, Node, Tokens
from densketch_consumer.decode.bulk.vocabulary import Vocabulary
from densketch_consumer.decode.formats.tables import Coded
from densketch_consumer.decode.rows.field_finder import FieldFinder


@dataclass(frozen=True)
class Found:
    """What the kernels made of some messages. `rows` and `forms` have only those that are `taken`."""

    vocabulary: Vocabulary
    all_tokens: NDArray[np.int32]
    all_numbers: NDArray[np.float64]
    taken: NDArray[np.intp] | slice
    rows: NDArray[np.float64]
    forms: NDArray[np.int64]
    flags: int

    def tokens(self, node: Node) -> Tokens:
        return self.all_tokens[self.taken, self.vocabulary.index[node]].astype(np.intp)

    def times(self, node: Node, own: NDArray[Any], micros_a_unit: int, read_counts: Any) -> NDArray[Any]:
        """A node's times in the unit and type of `own`, which has those of unmeasured tokens."""
        tokens, numbers = self.tokens(node), self.all_numbers[self.taken, self.vocabulary.index[node]]
        kinds, times = self.vocabulary.meanings.flags[tokens] & (t.MEASURED | t.IS_MOMENT), own[tokens]
        with np.errstate(invalid="ignore"):  # Where there is no value, there is rubbish.
            np.copyto(times, numbers / micros_a_unit, "unsafe", kinds > t.MEASURED)
        if len(counts := np.flatnonzero(kinds == t.MEASURED)):
            times[counts] = read_counts(numbers[counts])
        return times


class Plan:
    """`record` is the tree for records like the example. A subclass gives it the features."""

    form_count = 0

    def __init__(self, layout: FieldFinder, record: Node, example: dict[str, Any]) -> None:
        self.layout, self.record = layout, record
        self._segment = self._time = None
        if name := layout.reading.segment_by:
            self._segment = self._leaf(name, example)
            self._segment.read(t.AS_TEXT, _read_segments)
        if name := layout.reading.time_field:
            self._time = self._leaf(name, example)
            self._time.read(t.AS_TIME, _read_seconds)

    def _leaf(self, name: str, example: dict[str, Any]) -> Node:
        leaf = self.record.reach(name, example)
        leaf.is_single = True
        return leaf

    def is_stale(self) -> bool:
        """Whether the meanings found so far no longer hold."""
        return False

    def complete(self, found: Found) -> None:
        """Fill in the columns that no single node gives."""

    def segments(self, found: Found) -> Coded | None:
        if self._segment is None:
            return None
        tokens, codes = np.unique(found.tokens(self._segment), return_inverse=True)
        return Coded(found.vocabulary.meanings.segments[tokens].tolist(), codes)

    def times(self, found: Found) -> NDArray[np.float64] | None:
        if self._time is None:
            return None
        return found.times(self._time, found.vocabulary.meanings.seconds, 10**6, parse_times)


def given(values: list[Any]) -> list[Any]:
    return [None if value is NOTHING else value for value in values]


def texts_of(tokens: Tokens, values: list[Any], meanings: Meanings) -> list[str | None]:
    texts: list[str | None] = [None] * len(values)
    for at, value in enumerate(given(values)):
        try:
            texts[at] = read_text(value)
        except InputError:
            meanings.flags[tokens[at]] |= t.DECLINES
    return texts


def _read_segments(tokens: Tokens, values: list[Any], meanings: Meanings) -> None:
    meanings.segments[tokens] = texts_of(tokens, values, meanings)


def _read_seconds(tokens: Tokens, values: list[Any], meanings: Meanings) -> None:
    meanings.seconds[tokens] = parse_times(given(values))
    meanings.mark(tokens, t.DECLINES, meanings.flags[tokens] & t.CONTAINS)
