"""The tail: a weighted sample of the bins of the records that the heap does not count.

Weights are integers and their sum is exact. Every step replaces some entries by fewer, each surviving with
a probability in proportion to its weight, so the expected weight of every bin is its true count.
"""

import numpy as np

from densketch.sketch.counting.contents import Entries
from densketch.sketch.kernels.arrays import Array, Integers, Words
from densketch.sketch.kernels.compiled import hot_kernel, inlined
from densketch.sketch.kernels.hashing import GOLDEN, hash_keys, mix, mix_integers, unit_interval

# A tail's registers. Arrivals are pooled in the last entry until it weighs STEP, so most cost one addition.
LENGTH, STEP, ROOM, SWAP_AT, RANDOMNESS = range(5)
_LEAST_SLACK = 512  # entries beyond the size: with fewer, a small tail would be thinned all the time


class Tail:
    """Grows to three eighths more than `size` entries, and is then thinned to `size`."""

    def __init__(self, size: int, salts: Words, entries: Entries, randomness: int) -> None:
        self._size, self._salts = size, salts
        self._capacity = size + max(3 * size // 8, _LEAST_SLACK) if size else 0
        self.keys, self.weights = entries.keys.copy(), entries.weights.copy()
        self.registers = np.zeros(5, dtype=np.int64)
        self.registers[[LENGTH, STEP]] = len(entries), min(size, 1)
        self.registers.view(np.uint64)[RANDOMNESS] = randomness

    @property
    def randomness(self) -> int:
        return int(self.registers.view(np.uint64)[RANDOMNESS])

    def stir(self, randomness: int) -> None:
        self.registers.view(np.uint64)[RANDOMNESS] = mix_integers(self.randomness, randomness)

    def add(self, entries: Entries, hashes: Words) -> None:
        arrivals, done = (entries.keys, np.arange(len(entries)), hashes, entries.weights), 0
        while self._size and done < len(entries):
            self.make_room()
            done = offer(arrivals, done, len(entries), self.arrays())

    def arrays(self) -> tuple[Words, Integers, Integers]:
        """What kernels take: keys [room, words], weights [room] and the registers [5]."""
        return self.keys, self.weights, self.registers

    def make_room(self) -> None:
        length = int(self.registers[LENGTH])
        if length < len(self.weights) or not self._size:
            return
        if length < self._capacity:
            self.keys = enlarged(self.keys, min(max(2 * length, 64), self._capacity))
            self.weights = enlarged(self.weights, len(self.keys))
            return
        if self.registers[STEP] == 1:
            self.weights[:], step = _thinned_weights(self.entries(), self._salts, self._size, self.randomness)
        else:  # Pooling has been tried, and left too many bins: it is not worth its cost again.
            step = _thin_in_place(self.weights, self._size, self.randomness)
        kept = np.flatnonzero(self.weights != 0)
        move_up(self.keys, kept)
        self.weights[: len(kept)] = self.weights.take(kept)
        self.registers[[LENGTH, STEP, ROOM]] = len(kept), max(step, self.registers[STEP]), 0
        self.stir(length)

    def entries(self) -> Entries:
        """A view of what is held now, which may be more than `size` entries."""
        return Entries(self.keys[: self.registers[LENGTH]], self.weights[: self.registers[LENGTH]])


def enlarged(array: Array, length: int) -> Array:
    larger = np.empty((length, *array.shape[1:]), dtype=array.dtype)
    larger[: len(array)] = array
    return larger


@hot_kernel
def move_up(keys: Words, rows: Integers) -> None:
    """keys[: len(rows)] = keys[rows] for rising rows, without a copy: wide keys take megabytes."""
    for row in range(len(rows)):
        source = np.uint64(rows[row])
        for word in range(keys.shape[1]):
            keys[row, word] = keys[source, word]


def thin_entries(entries: Entries, salts: Words, keep: int, randomness: int) -> Entries:
    """At most `keep` entries of the same total weight, in new arrays."""
    if len(entries) <= keep:
        return Entries(entries.keys.copy(), entries.weights.copy())
    weights, _ = _thinned_weights(entries, salts, keep, randomness)
    return Entries(entries.keys, weights).taken(np.flatnonzero(weights != 0))


def thin_weights(weights: Integers, keep: int, seed: int) -> Integers:
    """New weights with the same sum and expectation, at most `keep` of them above zero (VarOpt).

    Neighbours compete with each other, so thinning entries in spatial order stratifies the sample.
    """
    thinned = np.array(weights, dtype=np.int64)
    _thin_in_place(thinned, keep, seed)
    return thinned


def pooled_weights(hashes: Words, weights: Integers) -> Integers:
    """The weights with each bin's total at its first entry, and zero at its others."""
    pooled = np.array(weights, dtype=np.int64)
    _pool(hashes, pooled, np.zeros(1 << (3 * len(hashes)).bit_length(), dtype=np.uint32))
    return pooled


def _thinned_weights(entries: Entries, salts: Words, keep: int, randomness: int) -> tuple[Integers, int]:
    hashes = hash_keys(entries.keys, salts)
    weights = pooled_weights(hashes, entries.weights)
    # The data is part of the seed: sketches built with the same arguments still draw independently.
    return weights, _thin_in_place(weights, keep, mix_integers(randomness, int(hashes.sum())))


def _thin_in_place(weights: Integers, keep: int, seed: int) -> int:
    """Returns the weight that light survivors have, rounded down."""
    return 1 if np.count_nonzero(weights) <= keep else _pivot(weights, keep, np.uint64(seed))


@inlined
def _light_share(weights: Integers, keep: int) -> tuple[int, int]:
    """The total weight of the entries that are not certain to stay, and the slots left for them."""
    # Setting the certain ones aside lowers the threshold, until no more rise above it.
    threshold, slots = 2**62, -1
    while True:
        total, certain = 0, 0
        for i in range(len(weights)):
            total += weights[i] if weights[i] <= threshold else 0
            certain += weights[i] > threshold
        if keep - certain == slots:
            return total, slots
        slots = keep - certain
        threshold = total // slots


@hot_kernel
def _pivot(weights: Integers, keep: int, state: np.uint64) -> int:
    """Pivotal sampling: light entries duel in turn, until the survivors weigh `step` or one more."""
    total, slots = _light_share(weights, keep)
    step, spare = total // slots, total % slots
    holder, held, owed = 0, 0, spare
    for i in range(len(weights)):
        weight = weights[i]
        if weight == 0 or weight > step:
            continue
        state += GOLDEN
        chance = unit_interval(mix(state))
        full = step + (owed >= slots)
        held += weight
        # Either the two fill a slot and the loser carries the rest on, or the winner carries both.
        # The duels are unpredictable, so this is arithmetic and not branches.
        fills = int(held >= full)
        odds, among = weight + fills * (full - 2 * weight), held + fills * 2 * (full - held)
        change = int(chance * among < odds) * (i - holder)
        weights[i] = 0
        weights[i - change] += fills * full
        holder += change
        held -= fills * full
        owed += fills * (spare - (full - step) * slots)
    return step


@hot_kernel
def _pool(hashes: Words, weights: Integers, index: Array) -> None:
    """`hashes` and `weights` are [entries]. `index` is zeros [a power of two above that]."""
    mask = np.uint64(len(index) - 1)
    for i in range(len(hashes)):
        slot = hashes[i] & mask
        while index[slot] != 0 and hashes[index[slot] - 1] != hashes[i]:
            slot = (slot + np.uint64(1)) & mask
        if index[slot] == 0:
            index[slot] = i + 1
        else:
            weights[index[slot] - 1] += weights[i]
            weights[i] = 0


@hot_kernel
def offer(
    arrivals: tuple[Words, Integers, Words, Integers],
    start: int,
    stop: int,
    tail: tuple[Words, Integers, Integers],
) -> int:
    """Offers arrivals from `start` to `stop`, or until the tail is full; returns how far it got.

    arrivals  keys [any, words]; and for each arrival its row of those keys, its hash and its weight
    tail      as `Tail.arrays` gives them, with room for one more entry
    """
    new_keys, rows, hashes, new_weights = arrivals
    keys, weights, registers = tail
    last, room, swap_at = registers[LENGTH] - 1, registers[ROOM], registers[SWAP_AT]
    state, pooled = np.uint64(registers[RANDOMNESS]), weights[last] if last >= 0 else 0
    while start < stop:
        weight = new_weights[np.uint64(start)]
        if weight > room and weight:
            if last >= 0:
                weights[last] = pooled
            last, room, swap_at, pooled = last + 1, registers[STEP], 0, 0
            stop = start + 1 if last + 1 == len(weights) else stop
        room, pooled = room - weight, pooled + weight
        if pooled > swap_at and weight:
            # A reservoir of one. Its occupant stays until the weight passes weight / u, for a uniform u.
            for word in range(keys.shape[1]):
                keys[np.uint64(last), word] = new_keys[np.uint64(rows[start]), word]
            state = mix(state + GOLDEN + hashes[start])
            bound = pooled / (1.0 - unit_interval(state))
            swap_at = np.int64(bound if bound < 2.0**62 else 2.0**62)
        start += 1
    if last >= 0:
        weights[last] = pooled
    registers[LENGTH], registers[ROOM], registers[SWAP_AT] = last + 1, room, swap_at
    registers[RANDOMNESS] = np.int64(state)
    return start
