"""The heap of heavy bins, and the loop that sends each record to it or to the count sketch and the tail.

A record whose bin is in the heap only increments that entry. Any other is added to the residual count
sketch, and its bin is admitted when the estimate clears the bar (Algorithm 1). Nothing is sifted: the heap
takes in some more bins than its size, and is then pruned at once, which also sets the bar.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from densketch.sketch.configuration import DEFAULT_REPETITIONS
from densketch.sketch.counting.contents import Entries
from densketch.sketch.counting.count_sketch import (
    BLOCK,
    add_while_light,
    excess_estimates,
    locate_counters,
    median_noise,
)
from densketch.sketch.counting.tail import LENGTH, STEP, Tail, enlarged, move_up, offer
from densketch.sketch.kernels.arrays import Array, Integers, Words
from densketch.sketch.kernels.compiled import hot_kernel, inlined

_ADMIT_ALL = -1
_NO_TABLE = np.zeros((0, 0), dtype=np.int64)
# Estimates count only beyond this many standard errors, or collisions would push out bins with real records.
_NOISE_MARGIN = 2.5
# An index slot holds a position, and a flag that an entry which belongs here had to go further on.
_SPILLED = np.uint64(2**31)
_POSITION = np.uint64(2**31 - 1)
# Given a plain constant, numba would compile a callee once more for that very number.
_integer: Callable[[int], int] = np.int64  # type: ignore[assignment]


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
        move_up(self._keys[1:], ranking.heaviest)
        for array in (self._hashes, self._counts):
            array[1:end] = array[1:].take(ranking.heaviest)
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
            table,
            tail.arrays(),
            np.empty((3 + 2 * len(table)) * BLOCK, dtype=np.int64),
            np.empty(BLOCK, dtype=np.uint64),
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
    """The bin's position, or 0."""
    mask = np.uint64(len(index) - 1)
    slot = key_hash & mask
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
def _count(
    arrivals: tuple[Words, Words, Integers],
    start: int,
    heap: tuple[Words, Words, Integers, Array, Integers],
    bar: int,
    table: Integers,
    tail: tuple[Words, Integers, Integers],
    scratch: Integers,
    other_hashes: Words,
) -> int:
    """Count the arrivals from `start` on, and return where it stopped: at their end, or when an array filled.

    arrivals  keys [arrivals, words], hashes and weights [arrivals]
    heap      keys [room, words], hashes and counts [room], the index [slots], the first free position [1]
    table     the residual counters [K, R], which may be none while every bin is admitted
    tail      as `Tail.arrays` gives them
    scratch   [(3 + 2 * K) * BLOCK]; `other_hashes` [BLOCK] is scratch too

    In each block the heap's bins are counted at once. The others follow in their order, as runs of light
    bins between admissions. A kernel cannot allocate, so the caller prunes or enlarges what is full.
    """
    keys, hashes, weights = arrivals
    heap_keys, heap_hashes, counts, index, end = heap
    _, tail_weights, registers = tail
    found, rows, other_weights, located = scratch, scratch[BLOCK:], scratch[2 * BLOCK :], scratch[3 * BLOCK :]
    mask = np.uint64(len(index) - 1)
    for top in range(start, len(hashes), BLOCK):
        size, others = min(BLOCK, len(hashes) - top), _integer(0)
        # Short loops with hardly a branch let the cache misses of many records overlap.
        for i in range(size):
            key_hash = hashes[np.uint64(top + i)]
            entry = np.uint64(index[key_hash & mask])
            found[i] = entry & _POSITION if heap_hashes[entry & _POSITION] == key_hash else entry & _SPILLED
        for i in range(size):
            key_hash, weight, position = (
                hashes[np.uint64(top + i)],
                weights[np.uint64(top + i)],
                np.uint64(found[i]),
            )
            if position == _SPILLED:
                found[i] = position = _find(index, heap_hashes, key_hash)
            counts[position] += weight
            at = np.uint64(others)
            rows[at], other_hashes[at], other_weights[at] = top + i, key_hash, weight
            others += position == 0
        locate_counters(other_hashes, others, table, located)
        done = _integer(0)
        while done < others:
            stop, light, is_full = others, done, False
            if bar != _ADMIT_ALL:
                if registers[STEP]:  # Each arrival may take one entry of the tail.
                    stop = min(others, done + len(tail_weights) - registers[LENGTH])
                if len(table) == DEFAULT_REPETITIONS:  # A loop of known length is unrolled.
                    light = add_while_light(
                        table, _integer(DEFAULT_REPETITIONS), located, other_weights, done, stop, bar
                    )
                else:
                    light = add_while_light(table, len(table), located, other_weights, done, stop, bar)
                if registers[STEP]:
                    offer((keys, rows, other_hashes, other_weights), done, light, tail)
                    is_full = registers[LENGTH] == len(tail_weights)
            done = light + (light < stop)
            if light < stop and other_weights[light]:
                new, key_hash = np.uint64(end[0]), other_hashes[light]
                _insert(index, key_hash, end[0])
                heap_hashes[new], counts[new] = key_hash, other_weights[light]
                for word in range(keys.shape[1]):
                    heap_keys[new, word] = keys[np.uint64(rows[light]), word]
                end[0] += 1
                is_full = end[0] == len(counts)
                # The bin's later records in this block have become hits.
                twins = 0
                for i in range(done, others):
                    twins += other_hashes[np.uint64(i)] == key_hash
                for i in range(done, others if twins else 0):
                    if other_hashes[i] == key_hash:
                        counts[new] += other_weights[i]
                        found[rows[i] - top], other_weights[i] = new, 0
            if is_full:
                # Take back the hits counted ahead, so that the result does not depend on the batching.
                reached: int = rows[done - 1] + 1
                for later in range(reached, top + size):
                    counts[found[later - top]] -= weights[later]
                return reached
    return len(hashes)
