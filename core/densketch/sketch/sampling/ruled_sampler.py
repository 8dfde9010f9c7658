"""Samples that keep the rules between columns.

A row is drawn with its offsets, and its targets are then worked out. One may come out impossible, or outside
`where`. That row is aimed at the drawn target, else drawn again from its bin, and at last replaced.
"""

from dataclasses import replace

import numpy as np

from densketch.errors import EmptyError
from densketch.sketch.configuration import Configuration
from densketch.sketch.counting.contents import Contents
from densketch.sketch.grids.quantile.quantile_grid import QuantileGrid
from densketch.sketch.inputs.conditions import Box
from densketch.sketch.kernels.arrays import Flags, Floats, Integers
from densketch.sketch.sampling.matching import clip_to
from densketch.sketch.sampling.sampler import Sampler, Source
from densketch.sketch.sampling.settling import Settler

_TRIES = 4  # in a bin: more keep the bins' weights better under a narrow `where`, and take longer
_SPARE_VALUES = (2**15, 2**20)  # drawn at least, to stand in for rows that were given up: first try, last try
# A block grows with the rules, since each costs it dozens of calls however few rows it has.
_BLOCK_VALUES_A_RULE, _MOST_BLOCK_VALUES = 2**17, 2**20


class RuledSampler:
    def __init__(self, config: Configuration, contents: Contents) -> None:
        assert isinstance(config.grid, QuantileGrid)
        self._grid, self._sampler = config.grid, Sampler(config.counted, contents)
        blur = None if contents.roughness is None else contents.roughness[:-1] / contents.n
        self._settler = Settler(config.grid, contents.marginals, self._sampler.profile.cells, blur)

    def count(self, box: Box) -> float:
        return self._sampler.count(self._widened(box))

    def draw(self, count: int, rng: np.random.Generator, heap_only: bool, box: Box | None) -> Floats:
        box = box and self._widened(box)
        source = self._sampler.source(count, heap_only, box)
        rows, good = self._tried(source, count, rng, box)
        if not good.all():
            self._replace(rows, np.flatnonzero(~good), source, rng, box)
        if box is not None:
            clip_to(box, rows)
        return np.ascontiguousarray(rows[:, : self._grid.dim])

    def conformed(self, rows: Floats, offsets: Floats | None, rng: np.random.Generator) -> Floats:
        """Without `offsets` they are drawn, and the row that is furthest off a rule gets the furthest."""
        wide = np.hstack([rows, np.full((len(rows), len(self._grid.rules)), np.nan)])
        for at, rule in enumerate(self._grid.rules):
            column, own = self._grid.dim + at, rule.formula.offsets(wide)
            if offsets is not None:
                wide[:, column] = self._settler.snapped(column, offsets[:, at])
            lacking = np.flatnonzero(np.isnan(wide[:, column]) & ~np.isnan(own))
            order = lacking[np.lexsort((rng.random(len(lacking)), own[lacking]))]
            wide[order, column] = np.sort(self._sampler.column_values(column, len(order), rng))
        with np.errstate(all="ignore"):
            return np.ascontiguousarray(self._settler.settled(wide)[0][:, : self._grid.dim])

    def _tried(
        self, source: Source, count: int, rng: np.random.Generator, box: Box | None
    ) -> tuple[Floats, Flags]:
        """Wide rows, and which are good. The others are as they were drawn."""
        picks, places = source.picks(count, rng), rng.permutation(count)
        rows, good = source.rows(picks, rng, places), np.zeros(count, dtype=np.bool_)
        picks[places] = picks.copy()
        waiting = np.arange(count)
        for tries in range(_TRIES):
            if tries:
                rows[waiting] = source.rows(picks[waiting], rng, np.arange(len(waiting)))
            step = min(_BLOCK_VALUES_A_RULE * len(self._grid.rules), _MOST_BLOCK_VALUES) // rows.shape[1]
            for start in range(0, len(waiting), step):
                block = waiting[start : start + step]
                rows[block], good[block] = self._mended(rows[block], rng, box)
            if not len(waiting := np.flatnonzero(~good)):
                break
        return rows, good

    def _mended(self, drawn: Floats, rng: np.random.Generator, box: Box | None) -> tuple[Floats, Flags]:
        drawn = np.asfortranarray(drawn)
        for column, rule in enumerate(self._grid.rules, self._grid.dim):
            # A small sketch's bin may lack the offset of columns that it has.
            lacking = np.flatnonzero(np.isnan(drawn[:, column]))
            lacking = lacking[~np.isnan(rule.formula.offsets(drawn[lacking]))]
            if len(lacking):
                drawn[lacking, column] = self._sampler.column_values(column, len(lacking), rng)
        with np.errstate(all="ignore"):
            rows, failed = self._settler.settled(drawn, box)
            for target in np.unique(failed[failed >= 0]).tolist():
                at = np.flatnonzero(failed == target)
                rows[at], failed[at] = self._settler.settled(self._settler.aimed(drawn[at], target, box), box)
        rows[failed >= 0] = drawn[failed >= 0]
        return rows, failed < 0

    def _replace(
        self, rows: Floats, bad: Integers, source: Source, rng: np.random.Generator, box: Box | None
    ) -> None:
        """A row that broke a rule gives way to another that does, so that the share of those stays."""
        for least in _SPARE_VALUES:
            spare, good = self._tried(source, max(2 * len(bad), least // rows.shape[1]), rng, box)
            if good.sum() >= min(len(bad), 100):
                break
        spare = spare[good]
        if not len(spare):
            if box is not None:
                raise EmptyError("no record in the sketch matches where and keeps the rules between columns")
            return
        wanted, offered = self._breaks(rows[bad]), self._breaks(spare)
        for breaks in (False, True):
            alike = np.flatnonzero(offered == breaks) if breaks in offered else np.arange(len(spare))
            rows[bad[wanted == breaks]] = spare[np.resize(alike, np.count_nonzero(wanted == breaks))]

    def _breaks(self, rows: Floats) -> Flags:
        offsets = rows[:, self._grid.dim :].T
        kept = [rule.keeps(own) | np.isnan(own) for rule, own in zip(self._grid.rules, offsets, strict=True)]
        return np.asarray(~np.all(kept, axis=0))

    def _widened(self, box: Box) -> Box:
        open_end = np.full(len(self._grid.rules), np.inf)
        return replace(box, low=np.append(box.low, -open_end), high=np.append(box.high, open_end))
