"""The histogram that a sketch's contents stand for: its weighted bins, counters and capture ratio."""

import numpy as np

from densketch.sketch.configuration import Configuration
from densketch.sketch.counting.contents import Contents, Entries
from densketch.sketch.counting.count_sketch import add_counts
from densketch.sketch.counting.tail import pooled_weights
from densketch.sketch.kernels.arrays import Floats, Integers, Words
from densketch.sketch.kernels.hashing import hash_keys


def distinct_entries(config: Configuration, contents: Contents) -> Entries:
    """Heap plus tail with each bin once. The heap's bins come first, in their order."""
    entries = Entries.joined([contents.heap, contents.tail])
    weights = pooled_weights(hash_keys(entries.keys, config.salts), entries.weights)
    return Entries(entries.keys, weights).taken(np.flatnonzero(weights != 0))


def weighted_bins(
    config: Configuration, contents: Contents, heap_only: bool = False
) -> tuple[Integers, Floats]:
    """Distinct bins, with weights scaled to sum to n."""
    entries = contents.heap if heap_only else distinct_entries(config, contents)
    scale = contents.n / max(int(entries.weights.sum()), 1)
    return config.grid.unpack(entries.keys).astype(np.int64), entries.weights.astype(np.float64) * scale


def capture_ratio(config: Configuration, contents: Contents) -> float:
    if not contents.n:
        return 0.0
    return int(distinct_entries(config, contents).weights[: len(contents.heap)].sum()) / contents.n


def counters(config: Configuration, contents: Contents) -> Integers:
    """The paper's count sketch of all the records."""
    table = config.empty_table() if contents.residual is None else contents.residual.astype(np.int64)
    add_counts(table, hash_keys(contents.heap.keys, config.salts), contents.heap.weights)
    return table


def exact_histogram(config: Configuration, contents: Contents) -> Entries | None:
    """Every bin with its true count, in order of hash, if the tail has never had to drop one."""
    if not contents.has_counters or contents.roughness is not None:
        return None
    if contents.residual is not None:
        table = config.empty_table()
        add_counts(table, hash_keys(contents.tail.keys, config.salts), contents.tail.weights)
        if not len(contents.tail) or not np.array_equal(table, contents.residual):
            return None
    entries = distinct_entries(config, contents)
    return entries.taken(np.argsort(hash_keys(entries.keys, config.salts)))


class WeightsByHash:
    """Looks bins up among distinct entries; those absent weigh 0."""

    def __init__(self, entries: Entries, salts: Words) -> None:
        hashes = hash_keys(entries.keys, salts)
        order = np.argsort(hashes)
        self._hashes = np.append(hashes[order], np.uint64(2**64 - 1))
        self._weights = np.append(entries.weights[order], 0.0)

    def __call__(self, hashes: Words) -> Floats:
        positions = np.searchsorted(self._hashes, hashes)
        return np.where(self._hashes[positions] == hashes, self._weights[positions], 0.0)
