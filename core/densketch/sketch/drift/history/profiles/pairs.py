"""How the columns of one window go together, as two numbers for each pair.

They are the correlation of the ranks, and the strength of all dependence that the first waves show. Many
columns have too many pairs, so each keeps its highest and its lowest correlation instead.
"""

from dataclasses import dataclass

import numpy as np

from densketch.sketch.drift.levels import Levels
from densketch.sketch.drift.waves import Heights, Waves
from densketch.sketch.kernels.arrays import Array

MOST_PAIRED_COLUMNS = 40
_WAVES = 3
_BINS_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class Pairs:
    values: Array  # [2, pairs], or [2, dim]
    partners: Array | None  # [2, dim], when each column keeps only its own extremes

    @classmethod
    def of(cls, levels: Levels) -> "Pairs":
        side, dim = levels.sides[0], len(levels.starts) - 1
        count = _WAVES if dim <= MOST_PAIRED_COLUMNS else 1
        waves = Waves(np.repeat(np.arange(dim), count), np.tile(np.arange(1, count + 1), dim))
        heights = Heights.of(waves, levels, levels.mass[0]).by_wave
        products = np.zeros((len(waves),) * 2, dtype=np.float32)
        for start in range(0, len(side.shares), _BINS_AT_ONCE):
            part = slice(start, start + _BINS_AT_ONCE)
            rows = [table[side.levels[at, part]] for table, at in zip(heights, waves.column, strict=True)]
            values = np.array(rows, dtype=np.float32) * np.sqrt(side.shares[part], dtype=np.float32)
            products += values @ values.T
        if dim > MOST_PAIRED_COLUMNS:
            np.fill_diagonal(products, 0)
            partners = np.array([products.argmax(axis=1), products.argmin(axis=1)], dtype=np.int16)
            return cls(products[np.arange(dim), partners], partners)
        first, second = np.triu_indices(dim, 1)
        blocks = products.reshape(dim, count, dim, count)[first, :, second, :]
        # Chance alone gives each product a mean square of 1 / size.
        strength = np.sqrt(((blocks**2).mean(axis=(1, 2)) - 1 / side.size).clip(min=0) * count)
        return cls(np.array([blocks[:, 0, 0], strength], dtype=np.float32), None)


def pair_columns(dim: int) -> Array:
    """[2, pairs]: the columns of each pair; a column twice where it keeps its own extremes."""
    return np.array(np.triu_indices(dim, 1) if dim <= MOST_PAIRED_COLUMNS else [np.arange(dim)] * 2)
