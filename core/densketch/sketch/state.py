"""The changing part of a DensitySketch, held in the cheapest form that will do.

    at rest     contents only: new, decoded or merged
    waiting     contents and a few raw rows: far smaller than the arrays that counting needs
    counting    an accumulator

Counting does not depend on batching, so rows that wait give the same sketch as rows counted at once.
"""

from functools import cached_property

import numpy as np

from densketch.errors import InputError
from densketch.sketch.anomaly import AnomalyModel
from densketch.sketch.configuration import Configuration
from densketch.sketch.counting import histogram
from densketch.sketch.counting.accumulator import Accumulator
from densketch.sketch.counting.contents import MAX_RECORDS, Contents
from densketch.sketch.counting.projection import visible_contents
from densketch.sketch.density.estimators import Density
from densketch.sketch.grids.lattice import LatticeGrid
from densketch.sketch.kernels.arrays import Array, Floats, Integers
from densketch.sketch.novel import NovelSampler
from densketch.sketch.sampling import Sampler
from densketch.sketch.sampling.lattice_sampler import LatticeSampler
from densketch.sketch.sampling.ruled_sampler import RuledSampler

_MOST_WAITING_ROWS = 256


class Queries:
    """One state of a sketch, with what queries derive from it. Threads that race only repeat work."""

    anomaly: AnomalyModel | None = None
    novel: NovelSampler | None = None

    def __init__(self, config: Configuration, counted: Contents) -> None:
        self._config, self.counted = config, counted

    @cached_property
    def contents(self) -> Contents:
        """`counted` without the hidden columns of rules."""
        return visible_contents(self._config, self.counted)

    @cached_property
    def sampler(self) -> Sampler | RuledSampler | LatticeSampler:
        config = self._config
        if isinstance(config.grid, LatticeGrid):
            return LatticeSampler(config.grid, config, self.counted)
        return (
            Sampler(config, self.counted) if config.counted is config else RuledSampler(config, self.counted)
        )

    @cached_property
    def density(self) -> Density:
        return Density(self._config, self.contents)

    @cached_property
    def counted_density(self) -> Density:
        """Only its counts have a meaning to users."""
        return Density(self._config.counted, self.counted)

    @cached_property
    def weighted_bins(self) -> tuple[Integers, Floats]:
        return histogram.weighted_bins(self._config, self.contents)

    @cached_property
    def capture_ratio(self) -> float:
        return histogram.capture_ratio(self._config, self.contents)


class State:
    def __init__(self, config: Configuration, contents: Contents) -> None:
        self._config = config
        self.n = contents.n
        self.has_counters = contents.has_counters
        self._held: Contents | Accumulator = contents
        self._waiting: Floats | None = None
        self._view: Queries | None = None

    def update(self, rows: Array, ranges: Floats) -> None:
        if not len(rows):
            return
        check_total(self.n + len(rows))
        earlier = [] if self._waiting is None else [self._waiting]
        if isinstance(self._held, Contents) and sum(map(len, earlier)) + len(rows) <= _MOST_WAITING_ROWS:
            self._waiting = np.concatenate([*earlier, rows], dtype=np.float64)
            self.n, self._view = self.n + len(rows), None
            return
        accumulator = self._start_counting()
        try:
            accumulator.update(rows, ranges)
        finally:
            self.n = accumulator.n

    def merge(self, other: Contents) -> None:
        if other.n:
            check_total(self.n + other.n)
            self._start_counting().merge([other])
            self.n += other.n
            self.has_counters |= other.has_counters

    def contents(self) -> Contents:
        """Unlike `view`, this keeps nothing: a sketch that is only stored should not be held twice."""
        if (view := self._view) is not None:
            return view.counted
        if isinstance(self._held, Contents) and self._waiting is None:
            return self._held
        return self._accumulator().at_rest()

    def view(self) -> Queries:
        if self._view is None:
            self._view = Queries(self._config, self.contents())
        return self._view

    @property
    def nbytes(self) -> int:
        return self._held.nbytes + (0 if self._waiting is None else self._waiting.nbytes)

    def _start_counting(self) -> Accumulator:
        self._held = self._accumulator()
        self._waiting = self._view = None
        return self._held

    def _accumulator(self) -> Accumulator:
        if isinstance(self._held, Accumulator):
            return self._held
        accumulator = Accumulator(self._config, self._held)
        if self._waiting is not None:
            accumulator.update(self._waiting, self._config.grid.checked_ranges(self._waiting, None))
        return accumulator


def check_total(n: int) -> None:
    if n > MAX_RECORDS:
        raise InputError(f"a sketch holds at most {MAX_RECORDS} records")
