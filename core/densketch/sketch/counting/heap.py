"""The heap of heavy bins, and the loop that sends each record to it or to the count sketch and the tail.

A record whose bin is in the heap only increments that entry. Any other is added to the residual count
sketch, and its bin is admitted when the estimate clears the bar (Algorithm 1). Nothing is sifted: the heap
takes in some more bins than its size, and is then pruned at once, which also sets the bar.
"""

from typing import NamedTuple

import numpy as np

from densketch.sketch.counting.contents import Entries
from densketch.sketch.counting.count_sketch import (
    add_located,
    excess_estimates,
    locate_counters,
    median_noise,
)
from densketch.sketch.counting.tail import LENGTH, STEP, Tail, enlarged, offer
from densketch.sketch.kernels.arrays import Array, Integers, Words
from densketch.sketch.kernels.compiled import hot_kernel, inlined

_ADMIT_ALL = -1
_NO_TABLE = np.zeros((0, 0), dtype=np.int64)
# Estimates count only beyond this many standard errors, or collisions would push out bins with real records.
_NOISE_MARGIN = 2.5
_BLOCK = 136  # records; not a power of two, so that the rows of scratch space use different cache sets
# An index slot holds a position, and a flag that an entry which belongs here had to go further on.
_SPILLED = np.uint64(2**31)
_POSITION = np.uint64(2**31 - 1)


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
        """Count arrivals from `start` until the heap or the tail fills; returns how far it got."""
        table = _NO_TABLE if residual is None else residual
        return _count(
            (arrivals.keys, hashes, arrivals.weights),
            start,
            (self._keys, self._hashes, self._counts, self._index, self._end),
            self._bar,
            (table.reshape(-1), table.shape[1]),
            tail.arrays(),
            (np.empty((3, _BLOCK), dtype=np.uint64), np.empty((2, len(table), _BLOCK), dtype=np.int64)),
        )


@inlined
def _insert(index: Array, key_hash: np.uint64, position: int) -> None:
    mask = np.uint64(len(index) - 1)
    slot = key_hash & mask
    if index[slot] != 0:
        index[slot] |= _SPILLED
    while index[slot] != 0:
        slot = (slot + np.uint64(1)) & mask
    index[slot] = position


@inlined
def _find(index: Array, hashes: Words, key_hash: np.uint64) -> np.uint64:
    """The bin's position, or 0. Thanks to the flag, nearly every absent bin takes the same branches."""
    mask = np.uint64(len(index) - 1)
    slot = key_hash & mask
    if hashes[index[slot] & _POSITION] != key_hash and not index[slot] & _SPILLED:
        return np.uint64(0)
    while index[slot] != 0 and hashes[index[slot] & _POSITION] != key_hash:
        slot = (slot + np.uint64(1)) & mask
    return np.uint64(index[slot] & _POSITION)


@hot_kernel
def _build_index(hashes: Words, index: Array) -> None:
    """Fills `index` [a power of two] with the positions of `hashes` [1 + entries]."""
    for slot in range(len(index)):
        index[slot] = 0
    for position in range(1, len(hashes)):
        _insert(index, hashes[position], position)


@hot_kernel
def _count_hits(
    hashes: Words, weights: Integers, heap_hashes: Words, counts: Integers, index: Array, scratch: Words
) -> int:
    """Count the records whose bin is in its first slot, and list the others. Returns how many those are.

    For each record, `scratch[0]` gets its heap position or 0. `scratch[1]` and `scratch[2]` get the others'
    places in the block and their hashes.
    Short loops with no branch let the cache misses of many records overlap.
    """
    found, waiting, states = scratch[0], scratch[1], scratch[2]
    mask = np.uint64(len(index) - 1)
    for i in range(len(hashes)):
        position = index[hashes[i] & mask] & _POSITION
        found[i], states[i] = position, heap_hashes[position]
    for i in range(len(hashes)):
        found[i] *= np.uint64(states[i] == hashes[i])
    others = np.uint64(0)
    for i in range(len(hashes)):
        counts[found[i]] += weights[i]
        waiting[others], states[others] = i, hashes[i]
        others += np.uint64(found[i] == 0)
    return int(np.int64(others))


@hot_kernel
def _count(
    arrivals: tuple[Words, Words, Integers],
    start: int,
    heap: tuple[Words, Words, Integers, Array, Integers],
    bar: int,
    residual: tuple[Integers, int],
    tail: tuple[Words, Integers, Integers],
    space: tuple[Words, Integers],
) -> int:
    """Count the arrivals from `start` on, and return where it stopped: at their end, or when an array filled.

    arrivals  keys [arrivals, words], hashes and weights [arrivals]
    heap      keys [room, words], hashes and counts [room], the index [slots], the first free position [1]
    residual  the counters [K * R], which may be none while every bin is admitted, and R
    tail      as `Tail.arrays` gives them
    space     scratch [3, _BLOCK] for `_count_hits`, and [2, K, _BLOCK] for `locate_counters`

    Each block is done in two passes: the plain hits at once, then the other arrivals in their order. A kernel
    cannot allocate, so the caller prunes or enlarges what is full, and calls again.
    """
    keys, hashes, weights = arrivals
    heap_keys, heap_hashes, counts, index, end = heap
    counters, buckets = residual
    tail_keys, tail_weights, tail_registers = tail
    scratch, located = space
    places, flips = located[0], located[1]
    for top in range(start, len(hashes), _BLOCK):
        block_hashes, block_weights = hashes[top : top + _BLOCK], weights[top : top + _BLOCK]
        others = _count_hits(block_hashes, block_weights, heap_hashes, counts, index, scratch)
        locate_counters(scratch[2][:others], buckets, places, flips)
        for i in range(others):
            record = scratch[1, i]
            key_hash, weight = block_hashes[record], block_weights[record]
            position = _find(index, heap_hashes, key_hash)
            if position != 0:
                counts[position] += weight
                continue
            key = keys[np.uint64(top) + record]
            if add_located(counters, places, flips, i, weight, bar) or bar == _ADMIT_ALL:
                add_located(counters, places, flips, i, -weight, bar)
                _insert(index, key_hash, end[0])
                heap_hashes[end[0]], counts[end[0]] = key_hash, weight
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
                for later in range(np.int64(record) + 1, len(block_hashes)):
                    counts[scratch[0, later]] -= block_weights[later]
                return int(top + np.int64(record) + 1)
    return len(hashes)
