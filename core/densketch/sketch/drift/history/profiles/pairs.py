"""How the columns of one window go together, as two numbers for each pair.

They are the correlation of the ranks, and the strength of all dependence that the first waves show. Many
columns have too many pairs, so each keeps its highest and its lowest correlation instead. A column
that is all but constant shows no dependence either way, and has NaN.
"""

from dataclasses import dataclass

import numpy as np

from densketch.sketch.drift.levels import Levels
from densketch.sketch.drift.waves import Heights, Waves
from densketch.sketch.kernels.arrays import Array

MOST_PAIRED_COLUMNS = 40
_WAVES = 3
_LEAST_VARIANCE = 0.5  # of a scaled wave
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
        flat = products.diagonal()[::count] < _LEAST_VARIANCE
        if dim > MOST_PAIRED_COLUMNS:
            np.fill_diagonal(products, 0)
            partners = np.array([products.argmax(axis=1), products.argmin(axis=1)], dtype=np.int16)
            return cls(np.where(flat, np.nan, products[np.arange(dim), partners]), partners)
        first, second = np.triu_indices(dim, 1)
        blocks = products.reshape(dim, count, dim, count).swapaxes(1, 2)
        values = np.array([blocks[..., 0, 0], _strengths(blocks, side.size)], dtype=np.float32)
        return cls(np.where(flat[first] | flat[second], np.nan, values[:, first, second]), None)


def _strengths(blocks: Array, size: float) -> Array:
    """[dim, dim]: the root mean square of the waves' canonical correlations; negative if below chance.

    A column of few values has waves that repeat one another, and these must count only once.
    """
    own = np.arange(len(blocks))
    variances, directions = np.linalg.eigh(blocks[own, own])
    whitening = directions / np.sqrt(variances.clip(min=1))[:, None, :]
    squares = ((whitening.swapaxes(1, 2)[:, None] @ blocks @ whitening) ** 2).sum(axis=(2, 3))
    freedom = variances.clip(max=1).sum(axis=1)
    squares -= np.outer(freedom, freedom) / size
    return np.asarray(np.sign(squares) * np.sqrt(np.abs(squares) / _WAVES))


def pair_columns(dim: int) -> Array:
    """[2, pairs]: the columns of each pair; a column twice where it keeps its own extremes."""
    return np.array(np.triu_indices(dim, 1) if dim <= MOST_PAIRED_COLUMNS else [np.arange(dim)] * 2)
