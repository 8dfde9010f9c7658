"""Keeps rows from falling on rare records more often than new real records would."""

import numpy as np

from densketch.sketch.grids.grid import Grid
from densketch.sketch.kernels.arrays import Array, Flags, Floats, Integers, Words
from densketch.sketch.kernels.hashing import hash_keys, hash_salts

# A bin's class is how many of these counts it reaches: it holds no record, one, a few, or many.
_CLASSES = np.array([1, 2, 6])
# Rows in crowded bins are dropped only to make up the share of new rows, which a model may never reach.
_LEAST_KEPT = np.array([1.0, 0.0, 0.0, 0.5])
_ROUNDS = 20


class Copies:
    """Good and Turing: new records fall in bins of count c as often as old ones lie in bins of c + 1.

    Dropping every copy would leave holes, which give records away as well as copies do.
    """

    def __init__(self, grid: Grid, bins: Integers, counts: Floats, trial: Floats) -> None:
        """`counts` are in remembered records. `trial` is rows of the model, to see how often it copies."""
        self._grid = grid
        self._salts = hash_salts(0, grid.words)
        counts = np.maximum(np.rint(counts), 1)
        hashes = self._hashes(bins)
        order = np.argsort(hashes)
        self._known = np.append(hashes[order], np.uint64(2**64 - 1))
        self._classes = np.append(np.searchsorted(_CLASSES, counts[order], "right"), 0)

        natural = np.bincount(np.searchsorted(_CLASSES, counts - 1, "right"), counts, 4) / counts.sum()
        rates = (np.bincount(self._class_of(trial), minlength=4) + 0.1) / max(len(trial), 1)
        self._kept = np.ones(4)
        for _ in range(_ROUNDS):
            self._kept = np.clip(natural * (rates @ self._kept) / rates, _LEAST_KEPT, 1)

    def passes(self, rows: Floats, rng: np.random.Generator) -> Flags:
        return np.asarray(rng.random(len(rows)) < self._kept[self._class_of(rows)])

    def _class_of(self, rows: Floats) -> Integers:
        hashes = self._hashes(self._grid.bins(rows))
        found = np.searchsorted(self._known, hashes)
        return np.where(self._known[found] == hashes, self._classes[found], 0)

    def _hashes(self, bins: Array) -> Words:
        return hash_keys(self._grid.pack(bins), self._salts)
