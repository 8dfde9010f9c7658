"""The heap of heavy bins, and the loop that sends each record to it or to the count sketch and the tail.

A record whose bin is in the heap only increments that entry. Any other is added to the residual count
sketch, and its bin is admitted when the estimate clears the bar (Algorithm 1). Nothing is sifted: the heap
takes in some more bins than its size, and is then pruned at once, which also sets the bar.
"""

from typing import NamedTuple

import numpy as np

from densketch.sketch.arrays import Array, Integers, Words
from densketch.sketch.compiled import hot_kernel
from densketch.sketch.contents import Entries
from densketch.sketch.count_sketch import add_count, excess_estimates, median_noise
from densketch.sketch.tail import LENGTH, STEP, Tail, enlarged, offer

_ADMIT_ALL = -1
_NO_TABLE = np.zeros((0, 0), dtype=np.int64)
# Estimates count only beyond this many standard errors, or collisions would push out bins with real records.
_NOISE_MARGIN = 2.5
_HITS_AT_ONCE = 256


class Ranking(NamedTuple):
    heaviest: Array  # positions, in their present order
    others: Array
    bar: int  # the estimate that a newcomer must exceed


def rank(hashes: Words, counts: Integers, residual: Integers | None, keep: int) -> Ranking:
    """Split more than `keep` entries by their exact count plus what the count sketch holds of them.

    The tail has no say, so its weight in the chosen bins stays an unbiased estimate.
    """
    margin = 0 if residual is None else int(_NOISE_MARGIN * median_noise(residual))
    scores = counts if residual is None else counts + excess_estimates(residual, hashes, margin)
    least = int(np.sort(scores)[-keep])
    chosen = scores > least
    chosen[np.flatnonzero(scores == least)[: keep - np.count_nonzero(chosen)]] = True
    return Ranking(np.flatnonzero(chosen), np.flatnonzero(~chosen), least + margin)


class Heap:
    """Entries in order of admission, with an open-addressed index. Position 0 is a blank for empty slots."""

    def __init__(self, words: int, capacity: int) -> None:
        self.capacity = capacity
        self._keys = np.zeros((1, words), dtype=np.uint64)
        self._hashes = np.zeros(1, dtype=np.uint64)
        self._counts = np.zeros(1, dtype=np.int64)
        self._index = np.zeros(1, dtype=np.uint32)
        self._end = np.ones(1, dtype=np.int64)
        self._bar = _ADMIT_ALL

    def __len__(self) -> int:
        return int(self._end[0]) - 1

    def entries(self) -> Entries:
        return Entries(self._keys[1 : self._end[0]], self._counts[1 : self._end[0]])

    def hashes(self) -> Words:
        return self._hashes[1 : self._end[0]]

    @property
    def nbytes(self) -> int:
        return self._keys.nbytes + self._hashes.nbytes + self._counts.nbytes + self._index.nbytes

    def grow(self, arrivals: int) -> None:
        """Have room for one more entry. The heap must be below its capacity."""
        if self._end[0] < len(self._counts):
            return
        length = min(max(2 * len(self), len(self) + arrivals, 64), self.capacity) + 1
        self._keys, self._hashes = enlarged(self._keys, length), enlarged(self._hashes, length)
        self._counts = enlarged(self._counts, length)
        self._index = np.empty(1 << (3 * length).bit_length(), dtype=np.uint32)
        _build_index(self._hashes[: self._end[0]], self._index)

    def retain(self, ranking: Ranking) -> None:
        end = len(ranking.heaviest) + 1
        for array in (self._keys, self._hashes, self._counts):
            array[1:end] = array.take(ranking.heaviest + 1, axis=0)
        self._end[0], self._bar = end, ranking.bar
        _build_index(self._hashes[:end], self._index)

    def count(
        self, arrivals: Entries, hashes: Words, start: int, residual: Integers | None, tail: Tail
    ) -> int:
        """Count arrivals from `start` until the heap's or the tail's arrays fill; returns where it stopped."""
        return _count(
            arrivals.keys,
            hashes,
            arrivals.weights,
            start,
            self._keys,
            self._hashes,
            self._counts,
            self._index,
            self._end,
            self._bar,
            _NO_TABLE if residual is None else residual,
            *tail.arrays(),
            np.empty((2, _HITS_AT_ONCE), dtype=np.uint64),
        )


@hot_kernel
def _build_index(hashes: Words, index: Array) -> None:
    for slot in range(len(index)):
        index[slot] = 0
    mask = np.uint64(len(index) - 1)
    for position in range(1, len(hashes)):
        free = hashes[position] & mask
        while index[free] != 0:
            free = (free + np.uint64(1)) & mask
        index[free] = position


@hot_kernel
def _count(
    keys: Words,
    hashes: Words,
    weights: Integers,
    start: int,
    heap_keys: Words,
    heap_hashes: Words,
    counts: Integers,
    index: Array,
    end: Integers,
    bar: int,
    residual: Integers,
    tail_keys: Words,
    tail_weights: Integers,
    tail_registers: Integers,
    scratch: Words,
) -> int:
    mask, one = np.uint64(len(index) - 1), np.uint64(1)
    found, waiting = scratch[0], scratch[1]
    for top in range(start, len(hashes), _HITS_AT_ONCE):
        # First the records whose bin is in its first slot. With no branch, their cache misses overlap.
        block_hashes, block_weights = hashes[top : top + _HITS_AT_ONCE], weights[top : top + _HITS_AT_ONCE]
        waiting_count = np.uint64(0)
        for i in range(len(block_hashes)):
            position = np.uint64(index[block_hashes[i] & mask])
            position *= np.uint64(heap_hashes[position] == block_hashes[i])
            counts[position] += block_weights[i]
            found[i], waiting[waiting_count] = position, i
            waiting_count += np.uint64(position == 0)

        for record in waiting[:waiting_count]:
            key_hash, weight = block_hashes[record], block_weights[record]
            slot = key_hash & mask
            while index[slot] != 0 and heap_hashes[index[slot]] != key_hash:
                slot = (slot + one) & mask
            if index[slot] != 0:
                counts[index[slot]] += weight
                continue
            key = keys[np.uint64(top) + record]
            if bar == _ADMIT_ALL or add_count(residual, key_hash, weight, bar):
                if bar != _ADMIT_ALL:
                    add_count(residual, key_hash, -weight, bar)
                index[slot], heap_hashes[end[0]], counts[end[0]] = end[0], key_hash, weight
                for word in range(len(key)):
                    heap_keys[end[0], word] = key[word]
                end[0] += 1
                full = end[0] == len(counts)
            elif tail_registers[STEP]:
                offer(key, key_hash, weight, tail_keys, tail_weights, tail_registers)
                full = tail_registers[LENGTH] == len(tail_weights)
            else:
                continue
            if full:
                # Take back the hits counted ahead, so that the result does not depend on the batching.
                for i in range(np.int64(record) + 1, len(block_hashes)):
                    counts[found[i]] -= block_weights[i]
                return int(top + np.int64(record) + 1)
    return len(hashes)
