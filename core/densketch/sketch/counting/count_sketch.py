"""The count sketch: K rows of R signed 64-bit counters, addressed by a bin's hash."""

import math

import numpy as np

from densketch.sketch.kernels.arrays import Array, Floats, Integers, Words
from densketch.sketch.kernels.compiled import hot_kernel, inlined

_ROW_MULTIPLIER = np.uint64(0xD1342543DE82EF95)
_NOISE_BUCKETS = 2048  # counters read to judge the noise: more would be steadier, and slow every pruning
# The median of K normal estimates has about 1.45 / K of the variance of one (1.43 at K = 5, pi / 2 at most).
# A greater value makes the heap slower to admit a bin, and a lesser one lets collisions evict real bins.
_MEDIAN_VARIANCE = 1.45


def add_counts(table: Integers, hashes: Words, counts: Integers) -> None:
    _add_counts(table, hashes, np.require(counts, np.int64, ["C", "W"]))


def row_estimates(table: Integers, hashes: Words) -> Floats:
    """Each row's unbiased estimate of each bin's count: [bins, K]."""
    estimates = np.empty((len(hashes), len(table)))
    _read_rows(table, hashes, estimates)
    return estimates


def excess_estimates(table: Integers, hashes: Words, margin: int) -> Integers:
    """How far each bin's median estimate is above the margin, or 0."""
    excess = np.zeros(len(hashes), dtype=np.int64)
    _read_excess(table, hashes, margin, np.empty(len(table), dtype=np.int64), excess)
    return excess


def median_noise(table: Integers) -> float:
    """The standard error that other bins put on a median estimate."""
    return math.sqrt(_mean_square(table[0, :_NOISE_BUCKETS]) * min(1.0, _MEDIAN_VARIANCE / len(table)))


def narrowed(values: Array) -> Array:
    """A copy in the smallest signed type that holds the values."""
    largest = max(int(values.max(initial=0)), -int(values.min(initial=0)))
    return values.astype(np.min_scalar_type(-largest - 1))


@inlined
def _next_counter(state: np.uint64, buckets: int) -> tuple[np.uint64, np.uint64, np.int64]:
    """Step from a bin's hash to its next row: the new state, the bucket, and -1 for minus or 0 for plus."""
    state *= _ROW_MULTIPLIER
    bucket = ((state >> np.uint64(32)) * np.uint64(buckets)) >> np.uint64(32)
    return state, bucket, np.int64(state << np.uint64(32)) >> 63


@hot_kernel
def locate_counters(states: Words, buckets: int, places: Integers, flips: Integers) -> None:
    """Where many bins' counters are in the flattened table, and their signs: [K, bins]. Spends `states`."""
    for row in range(len(places)):
        for i in range(len(states)):
            states[i], bucket, flips[row, i] = _next_counter(states[i], buckets)
            places[row, i] = row * buckets + np.int64(bucket)


@inlined
def add_located(counters: Integers, places: Integers, flips: Integers, i: int, count: int, bar: int) -> bool:
    """Add to the i-th located bin, and tell whether its median estimate is now above the bar."""
    above = 0
    for row in range(len(places)):
        place, flip = np.uint64(places[row, i]), flips[row, i]
        estimate = (counters[place] ^ flip) - flip + count
        counters[place] = (estimate ^ flip) - flip
        above += estimate > bar
    return 2 * above > len(places)


@hot_kernel
def _add_counts(table: Integers, hashes: Words, counts: Integers) -> None:
    """`table` is [K, R]; `hashes` and `counts` are [bins]."""
    for i in range(len(hashes)):
        state = hashes[i]
        for row in range(table.shape[0]):
            state, bucket, flip = _next_counter(state, table.shape[1])
            table[row, bucket] += (counts[i] ^ flip) - flip


@hot_kernel
def _read_rows(table: Integers, hashes: Words, estimates: Floats) -> None:
    """Fills `estimates` [bins, K] from `table` [K, R]."""
    for i in range(len(hashes)):
        state = hashes[i]
        for row in range(table.shape[0]):
            state, bucket, flip = _next_counter(state, table.shape[1])
            estimates[i, row] = (table[row, bucket] ^ flip) - flip


@hot_kernel
def _read_excess(table: Integers, hashes: Words, margin: int, rows: Integers, excess: Integers) -> None:
    """Raises `excess` [bins] from 0. `table` is [K, R], and `rows` [K] is scratch."""
    for i in range(len(hashes)):
        state, above = hashes[i], 0
        for row in range(len(rows)):
            state, bucket, flip = _next_counter(state, table.shape[1])
            rows[row] = (table[row, bucket] ^ flip) - flip
            above += rows[row] > margin
        if 2 * above <= len(rows):
            continue
        for candidate in rows:  # The median is the largest value that most rows reach.
            reaching = 0
            for other in rows:
                reaching += other >= candidate
            if 2 * reaching > len(rows) and candidate - margin > excess[i]:
                excess[i] = candidate - margin


@hot_kernel
def _mean_square(counters: Integers) -> float:
    # Summed in a fixed order: the result steers admission, which must be the same on every platform.
    total = 0.0
    for counter in counters:
        total += float(counter) * float(counter)
    return total / len(counters)
