"""A shard's samples of fields. They are part of its state, and so are counted exactly once like the rest."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from densketch.stream.definition import Definition
from densketch.stream.field_sample import FieldSample
from densketch.stream.shard_state import ShardState, WindowTally
from densketch_consumer.decode import Decoded
from densketch_consumer.decode.formats.messages import Content
from densketch_consumer.shards.counters import Tallies
from densketch_consumer.shards.fields.book import FieldBook
from densketch_consumer.shards.fields.sampling import pick, records_in
from densketch_consumer.shards.windows import NO_WINDOW

# Every snapshot carries the samples. Those of the oldest windows give way.
MOST_BYTES = 256 * 2**10

Reader: TypeAlias = Callable[[int], Content | None]
_NO_TALLY = WindowTally()


class FieldWatch:
    def __init__(self, definition: Definition, state: ShardState, counters: Tallies) -> None:
        self._definition = definition
        self._partition = state.partition
        self._counters = counters
        self._book = FieldBook(definition, state.field_book, self._remove)
        self._book_bytes = state.field_book
        self._changed: dict[int, FieldSample] = {}

    def take(self, decoded: Decoded, windows: NDArray[np.int64], read: Reader) -> None:
        """`windows` has one for each message or one for all, and NO_WINDOW for a message to pass over."""
        records = decoded.message_rows
        if decoded.rejected:
            records = records.copy()
            records[[each.message for each in decoded.rejected]] += [each.count for each in decoded.rejected]
        ranks = self._ranks(records, windows)
        places, weights = pick(ranks, windows // (self._definition.window_ms or 1) + self._partition)
        columns = (places, weights, windows.take(places, mode="clip"), ranks[places], records[places])
        names, count = self._definition.reading.fields, self._book.count
        for message, stride, window, rank, held in zip(*(each.tolist() for each in columns), strict=True):
            if window == NO_WINDOW or not held:
                continue
            if not rank:
                self._book.forget(window - self._definition.retention_ms)
            found, step = records_in(read(message), names)
            sample, weight = self._sample(window), stride * step
            sample.total += weight * len(found)
            sample.squares += weight**2 * len(found)
            for record in found:
                count(record, sample, window, weight)

    def _ranks(self, records: NDArray[np.int64], windows: NDArray[np.int64]) -> NDArray[np.int64]:
        """How many records of its window came before each message."""
        if len(windows) == 1:
            ends: NDArray[np.int64] = records.cumsum()
            return ends - records + self._advance(int(windows[0]), int(ends[-1]))
        order = np.argsort(windows, kind="stable")
        distinct, firsts, sizes = np.unique(windows[order], return_index=True, return_counts=True)
        before = records[order].cumsum() - records[order]
        totals = np.add.reduceat(records[order], firsts)
        earlier = list(map(self._advance, distinct.tolist(), totals.tolist()))
        ranks = np.empty(len(records), np.int64)
        ranks[order] = before + np.repeat(earlier - before[firsts], sizes)
        return ranks

    def _advance(self, window: int, records: int) -> int:
        tally = self._counters.tallies.get(window, _NO_TALLY)
        if records and window != NO_WINDOW:
            self._counters.tallies[window] = WindowTally(
                tally.rejected, tally.watched + records, tally.fields
            )
        return tally.watched

    def _sample(self, window: int) -> FieldSample:
        if window not in self._changed:
            stored = self._counters.tallies[window].fields
            self._changed[window] = FieldSample.from_bytes(stored) if stored else FieldSample()
        return self._changed[window]

    def _remove(self, name: str) -> None:
        for window, tally in self._counters.tallies.items():
            if tally.fields or window in self._changed:
                sample = self._sample(window)
                sample.texts.pop(name, None)
                for inner in [each for each in sample.types if each.startswith(f"{name}.")]:
                    del sample.types[inner]
                    sample.texts.pop(inner, None)

    def forget(self, oldest: int) -> None:
        """A replay passes through many windows between two snapshots."""
        for window in [window for window in self._changed if window < oldest]:
            del self._changed[window], self._counters.tallies[window]

    def settle(self) -> bytes:
        """Put the samples into the tallies. Gives the bytes of the book."""
        if self._changed:
            tallies, room = self._counters.tallies, MOST_BYTES
            for window in sorted(tallies, reverse=True):
                blob = self._changed[window].to_bytes() if window in self._changed else tallies[window].fields
                room -= len(blob)
                tallies[window] = tallies[window]._replace(fields=blob if room >= 0 else b"")
            self._changed, self._book_bytes = {}, self._book.to_bytes()
        return self._book_bytes
