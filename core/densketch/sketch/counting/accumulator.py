"""A sketch while it is being added to.

Invariants:
- Every record is counted once: by a heap entry, or by both the residual count sketch and the tail.
- So the paper's count sketch is the residual plus the heap's counts, whatever the batching or the merging.
- `at_rest` changes nothing, so reading a sketch never alters what it will become.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from densketch.sketch.configuration import Configuration
from densketch.sketch.counting.contents import Contents, Entries
from densketch.sketch.counting.count_sketch import add_counts, narrowed
from densketch.sketch.counting.heap import Heap, rank
from densketch.sketch.counting.tail import Tail, thin_entries
from densketch.sketch.grids.ranges import scan
from densketch.sketch.inputs.rows import MOST_BLOCK_ROWS, blocks_of, plain
from densketch.sketch.kernels.arrays import Array, Floats, Integers, Words
from densketch.sketch.kernels.hashing import hash_keys
from densketch.sketch.marginals.totals import MarginalTotals

_LEAST_SLACK = 256  # entries beyond heap_size: with fewer, a small heap would be pruned all the time
_ONES = np.ones(MOST_BLOCK_ROWS, dtype=np.int64)


class Accumulator:
    def __init__(self, config: Configuration, start: Contents, heap_room: float = 1.25) -> None:
        self._grid, config = config.grid, config.counted
        self._config = config
        self.n = start.n
        self._has_counters = start.has_counters
        self._roughness = start.roughness
        self._marginals = MarginalTotals(config.grid)
        if start.n:
            self._marginals.add(start.marginals)
        self._residual: Integers | None = None
        capacity = max(int(config.heap_size * heap_room), config.heap_size + _LEAST_SLACK)
        self._heap = Heap(config.grid.words, capacity)
        self._tail = Tail(config.tail_size, config.salts, start.tail, start.randomness)
        self._add_residual(start)
        self._count(start.heap)

    def update(self, rows: Array, ranges: Floats) -> None:
        """Add rows that the grid has checked."""
        marginals, grid, dim = self._marginals, self._config.grid, self._grid.dim
        marginals.add_ranges(ranges)
        for block in blocks_of(rows, grid.least_block_rows):
            if grid.dim > dim:
                block = plain(self._grid.widened(block))
                marginals.add_ranges(scan([plain(block[:, dim:])], grid.limits[dim:], True).ranges, dim)
            keys = grid.encode(block, marginals.counts, marginals.sums)
            marginals.add_block(block)
            self._count(Entries(keys, _ONES[: len(keys)]))
            self.n += len(keys)

    def merge(self, others: Sequence[Contents]) -> None:
        for other in others:
            self.n += other.n
            self._has_counters |= other.has_counters
            if other.roughness is not None:
                self._roughness = other.roughness + (0.0 if self._roughness is None else self._roughness)
            self._marginals.add(other.marginals)
            self._add_residual(other)
            self._tail.stir(other.randomness)
            self._tail.add(other.tail, self._hashes(other.tail))
        for other in others:
            self._count(other.heap)

    def at_rest(self) -> Contents:
        """The contents within the configured sizes, in arrays of their own."""
        contents = Contents(
            n=self.n,
            heap=self._heap.entries(),
            tail=self._tail.entries(),
            marginals=self._marginals.at_rest(),
            residual=self._residual,
            has_counters=self._has_counters,
            randomness=self._tail.randomness,
            roughness=self._roughness,
        )
        return reduced(self._config, contents, self._config.heap_size, self._config.tail_size)

    @property
    def nbytes(self) -> int:
        table = 0 if self._residual is None else self._residual.nbytes
        tail = sum(array.nbytes for array in self._tail.arrays())
        return self._marginals.nbytes + self._heap.nbytes + table + tail

    def _count(self, arrivals: Entries) -> None:
        hashes, done = self._hashes(arrivals), 0
        while done < len(hashes):
            if len(self._heap) == self._heap.capacity:
                self._prune()
            self._heap.grow(len(hashes) - done)
            if self._residual is not None:
                self._tail.make_room()
            done = self._heap.count(arrivals, hashes, done, self._residual, self._tail)

    def _prune(self) -> None:
        entries, hashes = self._heap.entries(), self._heap.hashes()
        ranking = rank(hashes, entries.weights, self._residual, self._config.heap_size)
        evicted, evicted_hashes = entries.taken(ranking.others), hashes[ranking.others]
        add_counts(self._table(), evicted_hashes, evicted.weights)
        self._tail.add(evicted, evicted_hashes)
        self._heap.retain(ranking)

    def _add_residual(self, other: Contents) -> None:
        if other.residual is not None:
            np.add(self._table(), other.residual, out=self._table())
        elif other.n > other.heap.weights.sum():  # A small sketch: its bins stand in for its counters.
            add_counts(self._table(), self._hashes(other.tail), other.tail.weights)

    def _table(self) -> Integers:
        if self._residual is None:
            self._residual = self._config.empty_table()
        return self._residual

    def _hashes(self, entries: Entries) -> Words:
        return hash_keys(entries.keys, self._config.salts)


def reduced(config: Configuration, contents: Contents, heap_size: int, tail_size: int) -> Contents:
    """The same records in fewer entries, and in new arrays: the lightest heap bins join a thinned tail."""
    heap, tail, residual = contents.heap, contents.tail, contents.residual
    if len(heap) > heap_size:
        residual = config.empty_table() if residual is None else residual.astype(np.int64)
        hashes = hash_keys(heap.keys, config.salts)
        kept, evicted = np.arange(0), np.arange(len(heap))
        if heap_size:
            kept, evicted, _ = rank(hashes, heap.weights, residual, heap_size)
        add_counts(residual, hashes[evicted], heap.weights[evicted])
        heap, tail = heap.taken(kept), Entries.joined([tail, heap.taken(evicted)])
    else:
        heap = Entries(heap.keys.copy(), heap.weights.copy())
    if tail_size:
        tail = thin_entries(tail, config.salts, tail_size, contents.randomness)
    return replace(
        contents,
        heap=heap,
        tail=tail if tail_size else Entries.none(config.grid),
        residual=narrowed(residual) if residual is not None and contents.has_counters else None,
    )


def thinned(config: Configuration, contents: Contents, max_bins: int) -> Contents:
    """At most `max_bins` entries. The heap keeps the bins that are heavier than a tail entry will be."""
    if len(contents.heap) + len(contents.tail) <= max_bins:
        return contents
    if not config.tail_size:
        return reduced(config, contents, max_bins, 0)
    # A sixteenth stays in any case, so that merged heaps have candidates and the capture ratio a meaning.
    heaviest = np.sort(contents.heap.weights)[::-1][: max_bins - 1]
    rest = contents.n - np.cumsum(heaviest)
    worth_keeping = heaviest >= rest / (max_bins - 1 - np.arange(len(heaviest)))
    heap_size = min(max(int(np.count_nonzero(worth_keeping)), max_bins // 16, 1), max_bins - 1)
    return reduced(config, contents, heap_size, min(max_bins - heap_size, config.tail_size))
