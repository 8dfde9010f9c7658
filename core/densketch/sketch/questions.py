"""The half of DensitySketch that only reads: what a sketch holds, and what can be asked of it."""

from typing import TYPE_CHECKING, cast

import numpy as np

from densketch.errors import EmptyError, InputError
from densketch.sketch.anomaly import AnomalyModel
from densketch.sketch.configuration import Configuration
from densketch.sketch.counting import histogram
from densketch.sketch.density.estimators import ESTIMATORS, RECOVERIES
from densketch.sketch.grids.grid import Grid
from densketch.sketch.grids.lattice import LatticeGrid
from densketch.sketch.grids.quantile.quantile_grid import QuantileGrid
from densketch.sketch.inputs.arguments import generator, one_of, whole_number
from densketch.sketch.inputs.columns import Column, column_position
from densketch.sketch.inputs.conditions import Where, as_box
from densketch.sketch.inputs.rows import as_rows
from densketch.sketch.kernels.arrays import Array, Floats, Integers
from densketch.sketch.marginals.summary import Marginal, column_step, lattice_marginal, quantile_marginal
from densketch.sketch.novel import NovelSampler
from densketch.sketch.rules import Rule, conformed, rules_of
from densketch.sketch.state import Queries, State

if TYPE_CHECKING:
    from densketch.sketch.density_sketch import DensitySketch

_MOST_VALUES = 2**59


class Questions:
    _config: Configuration
    _state: State

    @property
    def grid(self) -> Grid:
        return self._config.grid

    @property
    def dim(self) -> int:
        return self._config.grid.dim

    @property
    def columns(self) -> tuple[Column, ...] | None:
        return self._config.columns

    @property
    def shape(self) -> bytes:
        """What `densketch.events` needs to make whole events of the rows; empty in any other sketch."""
        return self._config.shape

    @property
    def repetitions(self) -> int:
        return self._config.repetitions

    @property
    def buckets(self) -> int:
        return self._config.buckets

    @property
    def heap_size(self) -> int:
        return self._config.heap_size

    @property
    def tail_size(self) -> int:
        return self._config.tail_size

    @property
    def seed(self) -> int:
        return self._config.seed

    @property
    def n(self) -> int:
        """The exact number of records."""
        return self._state.n

    @property
    def capture_ratio(self) -> float:
        """The share of the records that lie in the heap's bins. With `tail_size=0` it is a lower bound."""
        return self._state.view().capture_ratio

    @property
    def steps(self) -> tuple[float | None, ...]:
        """For each column, the greatest decimal of which every value so far is a multiple, or None."""
        marginals = self._state.view().counted.marginals
        return tuple(column_step(self.grid, marginals, column) for column in range(self.dim))

    @property
    def rules(self) -> tuple[Rule, ...]:
        """The rules that the grid's first records kept, each with the share of this sketch's that do."""
        return rules_of(self._config, self._state.view().counted.marginals)

    @property
    def has_counters(self) -> bool:
        """False for a small sketch, whose count sketch was dropped to fit `max_bytes`."""
        return self._state.has_counters

    @property
    def nbytes(self) -> int:
        """The memory of the sketch's own arrays, without the grid and what queries have cached."""
        return self._state.nbytes

    def heap(self) -> tuple[Integers, Integers]:
        """The heavy bins, heaviest first, and the exact count of each since it was admitted."""
        heap = self._state.view().contents.heap
        order = np.argsort(-heap.weights, kind="stable")
        return self.grid.unpack(heap.keys)[order].astype(np.int64), heap.weights[order]

    def weighted_bins(self) -> tuple[Integers, Floats]:
        """Heap plus tail: distinct bins whose weights sum to n, an unbiased estimate of the histogram."""
        bins, weights = self._state.view().weighted_bins
        return bins.copy(), weights.copy()

    def counters(self) -> Integers:
        """The count sketch, [repetitions, buckets]. Neither batching nor merging changes it."""
        self._require_counters()
        return histogram.counters(self._config.counted, self._state.contents())

    def bin_counts(self, X: object, recovery: str = "median") -> Floats:
        """The count sketch's raw estimate of the records in each row's bin. Noise can make it negative."""
        self._require_counters()
        rows = self.grid.widened(self._points(X))
        return self._state.view().counted_density.counts(rows, one_of("recovery", recovery, RECOVERIES))

    def marginal(self, column: int | str) -> Marginal:
        position, view = column_position(column, self.columns, self.dim), self._state.view()
        if isinstance(self.grid, QuantileGrid):
            return quantile_marginal(self.grid, view.counted.marginals, position)
        assert isinstance(self.grid, LatticeGrid)
        return lattice_marginal(self.grid, view.contents.marginals, position, *view.weighted_bins)

    def density(self, X: object, estimator: str = "count", recovery: str = "median") -> Floats:
        """The density at each row. With many columns it overflows or underflows: use `log_density`.

        `estimator` is "count" (f_C), "normalized" (f*_C) or "heap" (f_S). On a QuantileGrid the first two
        are the same, and take light bins from a smooth model and not from the count sketch's noise.
        """
        with np.errstate(over="ignore", under="ignore"):
            return np.exp(self.log_density(X, estimator, recovery))

    def log_density(self, X: object, estimator: str = "count", recovery: str = "median") -> Floats:
        one_of("estimator", estimator, ESTIMATORS)
        one_of("recovery", recovery, RECOVERIES)
        rows = self._points(X)
        return self._occupied_view().density.log_density(rows, estimator, recovery)

    def anomaly_score(self, X: object) -> Floats:
        """How unusual each row is: 3 means that about 1 record in 1,000 is as unusual."""
        return self._anomaly_model().score(self._points(X))

    def anomaly_causes(self, X: object) -> Floats:
        """Each column's share of each row's score, [rows, dim]. A row's shares sum to 1."""
        return self._anomaly_model().causes(self._points(X))

    def sample(
        self,
        count: int,
        seed: int | None = None,
        heap_only: bool = False,
        where: Where | None = None,
        *,
        novel: bool = False,
    ) -> Floats:
        """`count` rows. `heap_only` is Algorithm 3; `where` maps columns to inclusive (low, high) ranges.

        Plain rows can be copies of records. `novel` ones are from a model where no rare record stands alone.
        """
        count = whole_number("count", count, 0, _MOST_VALUES // self.dim)
        rng = generator(seed)
        box, view = as_box(where, self.columns, self.dim), self._occupied_view()
        if novel:
            if heap_only:
                raise InputError("give either novel or heap_only, not both")
            sketch = cast("DensitySketch", self)
            if view.novel is None or view.novel.columns != self.columns:
                view.novel = NovelSampler(sketch, view.contents)
            return view.novel.draw(sketch, count, rng, box)
        if heap_only and not len(view.counted.heap):
            raise EmptyError("the sketch's heap is empty")
        return view.sampler.draw(count, rng, bool(heap_only), box)

    def conform(self, X: object, seed: int | None = None, offsets: object = None) -> Floats:
        """Rows from elsewhere, moved onto the steps and rules. `offsets` is [rows, rules], or else drawn."""
        return conformed(self._occupied_view(), self._points(X), offsets, generator(seed))

    def count(self, where: Where | None) -> float:
        """An estimate of how many records lie in the ranges."""
        box = as_box(where, self.columns, self.dim)
        return float(self.n) if box is None or not self.n else self._state.view().sampler.count(box)

    def _points(self, X: object) -> Array:
        rows = as_rows(X, self.dim, self.columns)
        self.grid.checked_ranges(rows, self.columns)
        return rows

    def _occupied_view(self) -> Queries:
        if not self.n:
            raise EmptyError("the sketch is empty: it has no records yet")
        return self._state.view()

    def _anomaly_model(self) -> AnomalyModel:
        view = self._occupied_view()
        view.anomaly = view.anomaly or AnomalyModel(cast("DensitySketch", self), view.contents)
        return view.anomaly

    def _require_counters(self) -> None:
        if not self.has_counters:
            raise InputError("this small sketch has no counters: they were dropped to fit max_bytes")
