"""What is correlated to find dependence: waves along each column's ranks, and whether it is missing.

Wave k is cos(k pi u) at rank u. The first is all but the rank itself, the second tells the middle from the
ends, and together they express any function of the column. Tied values get a wave's mean over their ranks.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from densketch.sketch.drift.levels import Levels, Side, running_totals
from densketch.sketch.kernels.arrays import Array, Flags, Floats, Integers

# (up to so many columns that vary, so many waves): the work grows with the square of their product.
_WAVES = ((12, 8), (64, 4), (1024, 2))
# A wave is scaled to variance 1 unless it varies less than this, as does a flag set in under 5% of the
# records. Otherwise two rare flags that met once would be a perfect correlation.
_LEAST_VARIANCE = 0.1
_BINS_AT_ONCE = 8192


@dataclass(frozen=True, eq=False)
class Waves:
    """The waves in use, in order of column. Number 0 is the flag for a missing value."""

    column: Integers
    number: Integers

    @classmethod
    def of(cls, levels: Levels) -> "Waves":
        occupied, lasts = levels.occupied, levels.starts[1:] - 1
        values = np.add.reduceat(occupied.astype(np.int64), levels.starts[:-1]) - occupied[lasts]
        most = next((waves for columns, waves in _WAVES if np.count_nonzero(values > 1) <= columns), 1)
        used: Flags = np.arange(most + 1) < values[:, None]
        used[:, 0] = occupied[lasts] & (values > 0)
        column, number = np.nonzero(used)
        return cls(column, number)

    def __len__(self) -> int:
        return len(self.column)


@dataclass(frozen=True, eq=False)
class Heights:
    """The waves on the ranks of one distribution, with mean 0 and variance 1 at most."""

    by_wave: list[Array]  # each by level, within its column
    spreads: Floats  # what each wave was divided by

    @classmethod
    def pooled(cls, waves: Waves, levels: Levels) -> "Heights":
        """On the ranks of both sketches together."""
        return cls.of(waves, levels, levels.sizes @ levels.mass / levels.sizes.sum())

    @classmethod
    def of(cls, waves: Waves, levels: Levels, mass: Floats) -> "Heights":
        # Most levels are empty. Those of missing values stay, so that every column has one.
        is_used = mass > 0
        is_used[levels.starts[1:] - 1] = True
        used = np.flatnonzero(is_used)
        column, mass, bounds = levels.column[used], mass[used], np.searchsorted(used, levels.starts)
        firsts, lasts = bounds[:-1], bounds[1:] - 1
        widths = mass.copy()
        widths[lasts] = 0
        widths /= np.maximum(np.add.reduceat(widths, firsts), 1e-300)[column]
        middles = running_totals(widths, column) - widths / 2
        numbers = np.arange(waves.number.max(initial=0) + 1)[:, None]
        table = np.zeros((len(numbers), len(used)))
        table[1:] = np.cos(np.pi * numbers[1:] * middles) * np.sinc(numbers[1:] * widths / 2)
        table[:, lasts] = numbers == 0
        table *= np.sqrt(2)
        table -= np.add.reduceat(table * mass, firsts, axis=1)[:, column]
        spreads = np.sqrt(np.maximum(np.add.reduceat(table**2 * mass, firsts, axis=1), _LEAST_VARIANCE))
        heights = np.zeros((len(numbers), len(is_used)), dtype=np.float32)
        heights[:, used] = table / spreads[:, column]
        starts = levels.starts.tolist()
        places = zip(waves.number.tolist(), waves.column.tolist(), strict=True)
        rows = [heights[number, starts[at] : starts[at + 1]] for number, at in places]
        return cls(rows, spreads[waves.number, waves.column])

    def at_bins(self, waves: Waves, side: Side, chosen: Integers) -> Iterator[tuple[Array, Array]]:
        """Some bins at a time: the heights [chosen waves, bins], and the bins' shares."""
        for start in range(0, len(side.shares), _BINS_AT_ONCE):
            levels = side.levels[:, start : start + _BINS_AT_ONCE]
            values = np.empty((len(chosen), levels.shape[1]), dtype=np.float32)
            for row, wave, column in zip(values, chosen.tolist(), waves.column[chosen].tolist(), strict=True):
                self.by_wave[wave].take(levels[column], out=row, mode="clip")
            yield values, side.shares[start : start + _BINS_AT_ONCE].astype(np.float32)
