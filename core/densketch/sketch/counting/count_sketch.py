"""The count sketch: K rows of R signed 64-bit counters, addressed by a bin's hash."""

import math

import numpy as np

from densketch.sketch.kernels.arrays import Array, Floats, Integers, Words
from densketch.sketch.kernels.compiled import hot_kernel, inlined

# Records that are located together. Not a power of two, so that rows of scratch use different cache sets.
BLOCK = 136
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
def _counter(state: np.uint64, buckets: int) -> tuple[np.int64, np.int64]:
    """A bin's bucket and sign in a row. The state is its hash times `_ROW_MULTIPLIER`, once for each row."""
    bucket = ((state >> np.uint64(32)) * np.uint64(np.uint32(buckets))) >> np.uint64(32)
    return np.int64(bucket), np.int64(state << np.uint64(32)) >> 63 | 1


@inlined
def locate_counters(hashes: Words, bins: int, table: Integers, located: Integers) -> None:
    """Fills `located`, a flat [K, 2, BLOCK], with the bins' places in the flat table, and their signs."""
    multiplier = np.uint64(1)
    for row in range(len(table)):
        multiplier *= _ROW_MULTIPLIER
        for i in range(bins):
            bucket, sign = _counter(hashes[i] * multiplier, table.shape[1])
            located[np.uint64(2 * row * BLOCK + i)] = row * table.shape[1] + bucket
            located[np.uint64((2 * row + 1) * BLOCK + i)] = sign


@inlined
def add_while_light(
    table: Integers, rows: int, located: Integers, counts: Integers, start: int, stop: int, bar: int
) -> int:
    """Add to located bins, up to the first whose median estimate that would take above the bar."""
    for i in range(start, stop):
        count, above = counts[np.uint64(i)], 0
        for row in range(rows):
            at = np.uint64(2 * row * BLOCK + i)
            place, sign = np.uint64(located[at]), located[at + np.uint64(BLOCK)]
            counter = table[0, place] + sign * count
            table[0, place] = counter
            above += sign * counter > bar
        if 2 * above > rows:
            for row in range(rows):
                at = np.uint64(2 * row * BLOCK + i)
                table[0, np.uint64(located[at])] -= located[at + np.uint64(BLOCK)] * count
            return i
    return stop


@hot_kernel
def _add_counts(table: Integers, hashes: Words, counts: Integers) -> None:
    """`table` is [K, R]; `hashes` and `counts` are [bins]."""
    for i in range(len(hashes)):
        state = hashes[i]
        for row in range(table.shape[0]):
            state *= _ROW_MULTIPLIER
            bucket, sign = _counter(state, table.shape[1])
            table[row, bucket] += sign * counts[i]


@hot_kernel
def _read_rows(table: Integers, hashes: Words, estimates: Floats) -> None:
    """Fills `estimates` [bins, K] from `table` [K, R]."""
    for i in range(len(hashes)):
        state = hashes[i]
        for row in range(table.shape[0]):
            state *= _ROW_MULTIPLIER
            bucket, sign = _counter(state, table.shape[1])
            estimates[i, row] = sign * table[row, bucket]


@hot_kernel
def _read_excess(table: Integers, hashes: Words, margin: int, rows: Integers, excess: Integers) -> None:
    """Raises `excess` [bins] from 0. `table` is [K, R], and `rows` [K] is scratch."""
    for i in range(len(hashes)):
        state, above = hashes[i], 0
        for row in range(len(rows)):
            state *= _ROW_MULTIPLIER
            bucket, sign = _counter(state, table.shape[1])
            rows[row] = sign * table[row, bucket]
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
