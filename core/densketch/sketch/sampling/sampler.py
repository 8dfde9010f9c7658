"""Samples and counts from the contents of a sketch on a QuantileGrid."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar, cast

import numpy as np

from densketch.errors import EmptyError
from densketch.sketch.configuration import Configuration
from densketch.sketch.counting.contents import Contents, Entries
from densketch.sketch.grids.quantile.quantile_grid import QuantileGrid
from densketch.sketch.grids.steps import Steps
from densketch.sketch.inputs.conditions import Box
from densketch.sketch.kernels.arrays import Array, Floats, Integers
from densketch.sketch.marginals.profile import Profile
from densketch.sketch.marginals.raking import WeightedBins, raked
from densketch.sketch.sampling.calibration import calibrated
from densketch.sketch.sampling.draws import LevelTable
from densketch.sketch.sampling.matching import clip_to
from densketch.sketch.sampling.picks import picked_bins
from densketch.sketch.sampling.pieces import Pieces

# Calibration takes some tenths of a second, and the noise of a smaller sample would hide what it gains.
CALIBRATED_FROM = 5000

Part = TypeVar("Part")


@dataclass(frozen=True, eq=False)
class Source:
    levels: Array  # [bins, dim]
    weights: Floats
    score: Floats  # by level
    table: LevelTable

    def picks(self, count: int, rng: np.random.Generator) -> Integers:
        return picked_bins(self.levels, self.weights, self.score, count, rng)

    def rows(self, picks: Integers, rng: np.random.Generator, places: Integers | None = None) -> Floats:
        """The row of pick i is row `places[i]`. Without `places`, the order is random."""
        return self.table.draw(self.levels, picks, rng, places)


class Sampler:
    """Prepares each part when it is first needed. Threads may do so twice, with the same result."""

    def __init__(self, config: Configuration, contents: Contents) -> None:
        if not isinstance(config.grid, QuantileGrid):
            raise TypeError("only a QuantileGrid has the marginals that this sampler needs")
        if not contents.n:
            raise EmptyError("the sketch is empty")
        self.profile = Profile(config.grid, contents.marginals, contents.n)
        self._contents = contents
        self._steps = Steps.of(contents.marginals.usable_steps)
        self._has_tail = config.tail_size > 0
        self._parts: dict[str, object] = {}

    def draw(
        self, count: int, rng: np.random.Generator, heap_only: bool = False, box: Box | None = None
    ) -> Floats:
        source = self.source(count, heap_only, box)
        rows = source.rows(source.picks(count, rng), rng)
        if box is not None:
            clip_to(box, rows)
        return rows

    def source(self, count: int, heap_only: bool, box: Box | None) -> Source:
        """What a sample of about `count` rows is drawn from."""
        if heap_only or not self._has_tail:
            bins = self._heap()
        else:
            bins = self._calibrated() if count >= CALIBRATED_FROM else self.bins()
        table, weights = (self.table(), bins.weights) if box is None else self._inside(box, bins)
        if not weights.any():
            held = "the sketch's heap" if heap_only else "the sketch"
            raise EmptyError(f"{held} has no bins" if box is None else f"no record in {held} matches where")
        return Source(bins.levels, weights, self.profile.score, table)

    def count(self, box: Box) -> float:
        """The estimated number of records in the box. One column's is read from its marginal."""
        if len(box.columns) > 1:
            return float(self._inside(box, self.bins())[1].sum())
        profile = self.profile
        pieces = self._pieces().inside(box, profile.cells.column, self._steps)
        return float(pieces.mass[profile.cells.column[pieces.cell] == box.columns[0]].sum())

    def bins(self) -> WeightedBins:
        """Heap and tail, raked to the marginals. Without a tail, the heap as it is."""
        if not self._has_tail:
            return self._heap()
        parts = [self._contents.heap, self._contents.tail]
        return self._part("raked", lambda: self._ordered(Entries.joined(parts), rake=True))

    def _calibrated(self) -> WeightedBins:
        def prepare() -> WeightedBins:
            levels = self.bins().levels
            weights = calibrated(self.profile, levels, self.bins().weights)
            return WeightedBins(levels, raked(self.profile, levels, weights))

        return self._part("calibrated", prepare)

    def _heap(self) -> WeightedBins:
        return self._part("heap", lambda: self._ordered(self._contents.heap, rake=False))

    def column_values(self, column: int, count: int, rng: np.random.Generator) -> Floats:
        """Draws from one column's marginal, in a random order. None is missing unless all are."""
        profile = self.profile
        levels = np.flatnonzero((profile.column == column) & ~profile.missing).astype(np.int32)
        if not len(levels):
            return np.full(count, np.nan)
        source = Source(levels[:, None], profile.mass[levels], profile.score, self.table())
        return source.rows(source.picks(count, rng), rng)[:, 0]

    def _pieces(self) -> Pieces:
        return self._part("pieces", lambda: Pieces.of(self.profile, self._contents.marginals, self._steps))

    def table(self) -> LevelTable:
        return self._part("table", lambda: self._table_of(self._pieces()))

    def _part(self, name: str, prepare: Callable[[], Part]) -> Part:
        if name not in self._parts:
            self._parts[name] = prepare()
        return cast(Part, self._parts[name])

    def _ordered(self, entries: Entries, rake: bool) -> WeightedBins:
        return WeightedBins.of(self.profile, self.profile.grid.unpack(entries.keys), entries.weights, rake)

    def _table_of(self, pieces: Pieces) -> LevelTable:
        steps = self._steps[self.profile.cells.column[pieces.cell]]
        return LevelTable(pieces, self.profile.level_of_cell, steps)

    def _inside(self, box: Box, bins: WeightedBins) -> tuple[LevelTable, Floats]:
        """Each level cut to the box, and each bin's weight by the share of it that is left."""
        table = self._table_of(self._pieces().inside(box, self.profile.cells.column, self._steps))
        kept = table.mass / self.profile.mass
        weights = bins.weights.copy()
        for column in box.columns:
            weights *= kept[bins.levels[:, column]]
        return table, weights
