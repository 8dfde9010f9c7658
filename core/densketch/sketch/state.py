"""The changing part of a DensitySketch, held in the cheapest form that will do.

    at rest     contents only: new, decoded or merged
    counting    an accumulator, which is far larger

In either form the rows of small updates wait, and are counted together: a call of the kernels costs as much
as hundreds of rows. Counting does not depend on batching, so the sketch is the same.
"""

import threading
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

SMALL_UPDATE = 512  # fewer rows than this wait
_MOST_WAITING_ROWS = 1024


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
        self._waiting: list[Floats] = []
        self._waiting_rows = 0
        self._view: Queries | None = None
        self._reading = threading.Lock()

    def update(self, rows: Array, ranges: Floats) -> None:
        if not len(rows):
            return
        check_total(self.n + len(rows))
        if len(rows) >= SMALL_UPDATE:
            self._count(self._start_counting(), rows, ranges)
            return
        self._waiting.append(np.array(rows, dtype=np.float64, order="C"))
        self.n, self._waiting_rows, self._view = self.n + len(rows), self._waiting_rows + len(rows), None
        if self._waiting_rows >= _MOST_WAITING_ROWS:
            self._start_counting()

    def merge(self, other: Contents) -> None:
        if other.n:
            check_total(self.n + other.n)
            self._view = None
            self._start_counting().merge([other])
            self.n += other.n
            self.has_counters |= other.has_counters

    def contents(self) -> Contents:
        """Unlike `view`, this keeps nothing: a sketch that is only stored should not be held twice."""
        if (view := self._view) is not None:
            return view.counted
        if isinstance(self._held, Accumulator):
            with self._reading:  # The first of several readers counts the rows that wait.
                accumulator = self._start_counting()
            return accumulator.at_rest()
        if not self._waiting:
            return self._held
        accumulator = Accumulator(self._config, self._held)
        accumulator.update(*self._waiting_batch())
        return accumulator.at_rest()

    def view(self) -> Queries:
        if (view := self._view) is None:
            view = self._view = Queries(self._config, self.contents())
        return view

    @property
    def nbytes(self) -> int:
        return self._held.nbytes + self._waiting_rows * self._config.grid.dim * 8

    def _start_counting(self) -> Accumulator:
        """The accumulator, with every row so far in it."""
        if isinstance(self._held, Contents):
            self._held = Accumulator(self._config, self._held)
        if self._waiting:
            batch = self._waiting_batch()
            self._waiting, self._waiting_rows = [], 0
            self._count(self._held, *batch)
        return self._held

    def _count(self, accumulator: Accumulator, rows: Array, ranges: Floats) -> None:
        self._view = None
        try:
            accumulator.update(rows, ranges)
        finally:
            self.n = accumulator.n

    def _waiting_batch(self) -> tuple[Floats, Floats]:
        rows = np.concatenate(self._waiting)
        return rows, self._config.grid.checked_ranges(rows, None)


def check_total(n: int) -> None:
    if n > MAX_RECORDS:
        raise InputError(f"a sketch holds at most {MAX_RECORDS} records")
