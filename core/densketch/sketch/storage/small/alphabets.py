"""What a small sketch's symbols stand for: groups of levels, or indexes on one of the paper's grids."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from densketch.sketch.configuration import Configuration
from densketch.sketch.counting.contents import Contents, Entries
from densketch.sketch.grids.lattice import MISSING_INDEX
from densketch.sketch.grids.quantile.quantile_grid import QuantileGrid
from densketch.sketch.kernels.arrays import Array, Floats, Integers
from densketch.sketch.marginals.profile import Profile
from densketch.sketch.marginals.raking import WeightedBins
from densketch.sketch.storage.small.grouping import boundary_costs
from densketch.sketch.storage.small.range_coder import (
    read_numbers,
    read_signed,
    require,
    write_numbers,
    write_signed,
)
from densketch.sketch.storage.small.table import SymbolLayout, read_bins, write_bins
from densketch.sketch.storage.small.thinning import Kept, Thinner
from densketch.v1.small_pb2 import SmallBins

# A boundary between runs is kept if losing it costs more than this, divided by the bins that can be afforded.
_BOUNDARY_PRICE = 4.0
# Where no correlations are stored, the bins alone carry them. A higher price buys more bins, and so less
# noise, with coarser groups, which weaken every correlation.
_WIDE_BOUNDARY_PRICE = 12.0
_BINS_A_BOUNDARY = 4  # at least, or the bins could not be raked to the marginals
_MISSING_STAND_IN = 2**55  # above every index, and near enough to subtract


class GroupedBins:
    """The raked bins of a QuantileGrid, with their levels joined up to a cost."""

    def __init__(self, config: Configuration, contents: Contents, phase: float) -> None:
        grid, entries = config.grid, Entries.joined([contents.heap, contents.tail])
        assert isinstance(grid, QuantileGrid)
        self._profile, self._phase = Profile(grid, contents.marginals, contents.n), phase
        bins = WeightedBins.of(
            self._profile, grid.unpack(entries.keys), entries.weights, config.tail_size > 0
        )
        self._levels, self.weights = bins.levels, bins.weights
        self._costs = boundary_costs(self._profile, self._levels, self.weights)
        self.finest_cost = float(self._costs.min())

    def cost_for(self, bins: float) -> float:
        """The cost up to which levels should be joined, when about so many bins can be kept."""
        if self._profile.moments is None:
            return _WIDE_BOUNDARY_PRICE / bins
        boundaries = np.sort(self._costs[np.isfinite(self._costs)])[::-1]
        most = int(bins / _BINS_A_BOUNDARY)
        crowded = float(boundaries[most]) * 1.000001 if most < len(boundaries) else 0.0
        return max(_BOUNDARY_PRICE / bins, crowded)

    def thinner(self, cost: float) -> Thinner:
        profile, group = self._profile, self._groups(cost)
        mass = np.bincount(group, profile.mass)
        rank = np.bincount(group, profile.mass * profile.rank) / mass
        score = np.sqrt(np.bincount(group, profile.mass * profile.score**2) / mass)
        return Thinner(group.astype(np.int32).take(self._levels), self.weights, rank, score, self._phase)

    def written(self, kept: Kept, cost: float) -> SmallBins:
        group = self._groups(cost)
        message = SmallBins(opens_group=write_numbers(np.diff(group, prepend=-1)))
        starts = np.append(group[self._profile.starts[:-1]], group[-1] + 1)
        write_bins(kept, starts, SymbolLayout.fitted(kept.symbols), message)
        return message

    def _groups(self, cost: float) -> Integers:
        return np.cumsum(self._costs >= cost) - 1


class ListedBins:
    """The bins of one of the paper's grids. They are never joined, so the cost is ignored."""

    finest_cost = np.inf

    def __init__(self, config: Configuration, contents: Contents, phase: float) -> None:
        entries = Entries.joined([contents.heap, contents.tail])
        self.weights = entries.weights.astype(np.float64)
        bins = config.grid.unpack(entries.keys)
        symbols, self._indexes, starts = _listed(np.where(bins == MISSING_INDEX, _MISSING_STAND_IN, bins))
        mass = np.bincount(symbols.ravel(), self.weights.repeat(config.grid.dim)) / self.weights.sum()
        column = np.repeat(np.arange(config.grid.dim), np.diff(starts))
        rank = np.cumsum(mass) - mass / 2 - column
        self._thinner = Thinner(symbols, self.weights, rank, _scores(self._indexes, mass, column), phase)

    def cost_for(self, bins: float) -> float:
        return 0.0

    def thinner(self, cost: float) -> Thinner:
        return self._thinner

    def written(self, kept: Kept, cost: float) -> SmallBins:
        symbols, indexes, starts = _listed(self._indexes[kept.symbols])
        message = SmallBins(
            index_counts=write_numbers(np.diff(starts)), index_steps=write_signed(np.diff(indexes, prepend=0))
        )
        write_bins(replace(kept, symbols=symbols), starts, SymbolLayout.fitted(symbols), message)
        return message


def read_grouped(message: SmallBins, profile: Profile, most: int) -> tuple[Kept, Integers]:
    """The kept bins, and the group of each level."""
    opens = read_numbers(message.opens_group, len(profile.mass)) != 0
    require(opens[profile.starts[:-1]].all(), "a group of runs spans two columns")
    group = np.cumsum(opens) - 1
    return read_bins(message, np.append(group[profile.starts[:-1]], group[-1] + 1), most), group


def read_listed(message: SmallBins, dim: int, most: int) -> tuple[Kept, Integers]:
    """The kept bins, and the index that each symbol stands for."""
    counts = read_numbers(message.index_counts, dim)
    require(
        counts.min() >= 1 and counts.max() <= message.count, "a column lists more indexes than bins, or none"
    )
    kept = read_bins(message, np.append(0, np.cumsum(counts)), most)
    indexes = np.cumsum(read_signed(message.index_steps, int(counts.sum())))
    return kept, np.where(indexes == _MISSING_STAND_IN, MISSING_INDEX, indexes)


def _listed(bins: Array) -> tuple[Integers, Integers, Integers]:
    """The bins as symbols, the index of each symbol, and the first symbol of each column."""
    columns = [np.unique(column, return_inverse=True) for column in bins.T]
    starts = np.cumsum([0, *(len(indexes) for indexes, _ in columns)])
    symbols = np.column_stack([positions for _, positions in columns]) + starts[:-1]
    return symbols, np.concatenate([indexes for indexes, _ in columns]), starts


def _scores(indexes: Integers, mass: Floats, column: Integers) -> Floats:
    present = indexes != _MISSING_STAND_IN
    shares = mass * present / np.maximum(np.bincount(column, mass * present), 1e-300)[column]
    centred = (indexes - np.bincount(column, shares * indexes)[column]) * present
    return np.asarray(centred / np.sqrt(np.bincount(column, shares * centred**2) + 1 / 12)[column])
