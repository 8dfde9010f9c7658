"""DensitySketch: the library's public face. It checks arguments, and leaves the work to its parts."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Self

import numpy as np

from densketch.errors import EmptyError, InputError, MismatchError
from densketch.sketch.anomaly import AnomalyModel
from densketch.sketch.configuration import DEFAULT_REPETITIONS, Configuration
from densketch.sketch.counting import histogram
from densketch.sketch.counting.accumulator import Accumulator, thinned
from densketch.sketch.counting.contents import Contents
from densketch.sketch.density.estimators import ESTIMATORS, RECOVERIES
from densketch.sketch.grids.grid import Grid
from densketch.sketch.grids.lattice import LatticeGrid
from densketch.sketch.grids.quantile.quantile_grid import QuantileGrid
from densketch.sketch.inputs.arguments import MAX_SEED, one_of, whole_number
from densketch.sketch.inputs.columns import Column, column_position
from densketch.sketch.inputs.conditions import Where, as_box
from densketch.sketch.inputs.rows import as_rows, columns_naming
from densketch.sketch.kernels.arrays import Array, Floats, Integers
from densketch.sketch.marginals.summary import Marginal, column_step, lattice_marginal, quantile_marginal
from densketch.sketch.naming import extended, in_common
from densketch.sketch.state import Queries, State, check_total
from densketch.sketch.storage.frame import Kind, seal, unseal
from densketch.sketch.storage.small import decode_small, encode_small
from densketch.sketch.storage.stored_configuration import format_version
from densketch.sketch.storage.stored_sketch import decode_sketch, encode_sketch
from densketch.sketch.storage.validation import check_contents

_MOST = 2**62
# A merge of many sketches compares more candidates before it prunes its heap.
_MERGE_HEAP_ROOM = 3.0


class DensitySketch:
    """A mergeable summary of a distribution, of bounded size, that gives densities and samples.

    The count sketch has `repetitions` (K) rows of `buckets` (R) counters. The heap counts `heap_size` (H)
    heavy bins exactly, and the tail samples `tail_size` of the others; 0 gives the paper's sketch. `seed`
    chooses the hashes, and must be the same in sketches that will be merged; `tail_seed` need not be.

    Any number of threads may read a sketch at once. `update` and `merge` need it to themselves.
    """

    def __init__(
        self,
        grid: Grid,
        repetitions: int | None = DEFAULT_REPETITIONS,
        buckets: int | None = None,
        heap_size: int | None = None,
        tail_size: int | None = None,
        seed: int = 0,
        *,
        columns: Iterable[str | Column] | None = None,
        tail_seed: int = 0,
        shape: bytes = b"",
    ) -> None:
        named = getattr(grid, "columns", None) if columns is None else columns
        sizes = repetitions, buckets, heap_size, tail_size
        self._config = Configuration.checked(grid, *sizes, seed, named, shape)
        self._state = State(self._config, self._empty(tail_seed))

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
        marginals = self._state.view().contents.marginals
        return tuple(column_step(self.grid, marginals, column) for column in range(self.dim))

    @property
    def has_counters(self) -> bool:
        """False for a small sketch, whose count sketch was dropped to fit `max_bytes`."""
        return self._state.has_counters

    @property
    def nbytes(self) -> int:
        """The memory of the sketch's own arrays, without the grid and what queries have cached."""
        return self._state.nbytes

    def update(self, X: object) -> None:
        """Add rows, or one vector. NaN is a missing value. If any row is refused, none is added."""
        columns = self.columns
        if columns and self._config.open_columns and type(X) is not np.ndarray:
            columns = columns_naming(X, columns)
        rows = as_rows(X, self.dim, columns)
        self._state.update(rows, self.grid.checked_ranges(rows, columns))
        if columns and columns is not self.columns:
            self.add_names(columns)

    def add_names(self, columns: tuple[Column, ...]) -> None:
        """Take the categories that its open text columns have gained. Those that it has must come first."""
        self._config = extended(self._config, columns)

    def check_compatible(self, other: "DensitySketch") -> None:
        """Raise a MismatchError that names what differs, unless the two can be merged."""
        if not isinstance(other, DensitySketch):
            raise MismatchError(f"a sketch merges only with a sketch, not with {type(other).__name__}")
        self._config.check_compatible(other._config)

    def merge(self, other: "DensitySketch") -> None:
        """Add the records of another sketch to this one."""
        self.check_compatible(other)
        config, (theirs,) = in_common(self._config, [(other._config, other._state.contents())])
        self._state.merge(theirs)
        self._config = config
        if self.columns is None and other.columns is not None:
            self._config = replace(self._config, columns=other.columns)

    @classmethod
    def merged(cls, sketches: Iterable["DensitySketch"]) -> Self:
        """A new sketch of all their records, in time linear in their number."""
        parts = list(sketches)
        if not parts or not all(isinstance(part, DensitySketch) for part in parts):
            raise InputError("merged needs one sketch or more, and nothing else")
        named = next((part for part in parts if part.columns is not None), parts[0])
        for part in parts:
            named.check_compatible(part)
        check_total(sum(part.n for part in parts))
        config, (first, *others) = in_common(named._config, [(p._config, p._state.contents()) for p in parts])
        if not (others := [other for other in others if other.n]):
            return cls._of(config, first)
        accumulator = Accumulator(config, first, _MERGE_HEAP_ROOM)
        accumulator.merge(others)
        return cls._of(config, accumulator.at_rest())

    def __add__(self, other: "DensitySketch") -> Self:
        return self.merged([self, other]) if isinstance(other, DensitySketch) else NotImplemented

    def __radd__(self, other: int) -> Self:
        return self.copy() if isinstance(other, int) and other == 0 else NotImplemented  # For sum().

    def empty_like(self, tail_seed: int = 0) -> Self:
        return self._of(self._config, self._empty(tail_seed))

    def copy(self) -> Self:
        return self._of(self._config, self._state.contents())

    __copy__ = copy

    def thinned(self, max_bins: int) -> Self:
        """The same n, counters and marginals, with at most `max_bins` weighted bins. Still unbiased."""
        most = whole_number("max_bins", max_bins, 1, _MOST)
        return self._of(self._config, thinned(self._config, self._state.contents(), most))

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
        return histogram.counters(self._config, self._state.contents())

    def bin_counts(self, X: object, recovery: str = "median") -> Floats:
        """The count sketch's raw estimate of the records in each row's bin. Noise can make it negative."""
        self._require_counters()
        return self._state.view().density.counts(self._points(X), one_of("recovery", recovery, RECOVERIES))

    def marginal(self, column: int | str) -> Marginal:
        position, view = column_position(column, self.columns, self.dim), self._state.view()
        if isinstance(self.grid, QuantileGrid):
            return quantile_marginal(self.grid, view.contents.marginals, position)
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
        self, count: int, seed: int | None = None, heap_only: bool = False, where: Where | None = None
    ) -> Floats:
        """`count` rows. `heap_only` is Algorithm 3; `where` maps columns to inclusive (low, high) ranges."""
        count = whole_number("count", count, 0, _MOST // (8 * self.dim))
        rng = np.random.default_rng(None if seed is None else whole_number("seed", seed, 0, 2**128))
        box, view = as_box(where, self.columns, self.dim), self._occupied_view()
        if heap_only and not len(view.contents.heap):
            raise EmptyError("the sketch's heap is empty")
        return view.sampler.draw(count, rng, bool(heap_only), box)

    def count(self, where: Where | None) -> float:
        """An estimate of how many records lie in the ranges."""
        box = as_box(where, self.columns, self.dim)
        return float(self.n) if box is None or not self.n else self._state.view().sampler.count(box)

    def to_bytes(self, max_bytes: int | None = None, *, bare: bool = False) -> bytes:
        """The stored form. Past `max_bytes` it is a small sketch: no counters, and fewer bins.

        `bare` leaves out the grid, sizes and columns, which `from_bytes` must then get through `like`.
        """
        most = _MOST if max_bytes is None else whole_number("max_bytes", max_bytes, 0, _MOST)
        contents = self._state.contents()
        blob = seal(Kind.FULL, encode_sketch(self._config, contents, bare), format_version(self._config))
        return blob if len(blob) <= most else encode_small(self._config, contents, most)

    @classmethod
    def from_bytes(cls, blob: bytes | bytearray | memoryview, like: "DensitySketch | None" = None) -> Self:
        """Open a stored sketch. It shares the grid of `like` when they are equal, which is much faster."""
        kind, payload = unseal(blob)
        decode = decode_sketch if kind is Kind.FULL else decode_small
        config, contents = decode(payload, None if like is None else like._config)
        check_contents(config, contents)
        return cls._of(config, contents)

    def __reduce__(self) -> tuple[Callable[[bytes], Self], tuple[bytes]]:
        """Sketches cross to other processes in the stored form."""
        return type(self).from_bytes, (self.to_bytes(),)

    def __repr__(self) -> str:
        sizes = f"repetitions={self.repetitions}, buckets={self.buckets}, heap_size={self.heap_size}"
        return f"<DensitySketch of {self.n} records: {self.grid!r}, {sizes}, tail_size={self.tail_size}>"

    @classmethod
    def _of(cls, config: Configuration, contents: Contents) -> Self:
        sketch = cls.__new__(cls)
        sketch._config, sketch._state = config, State(config, contents)
        return sketch

    def _empty(self, tail_seed: int) -> Contents:
        return Contents.empty(self.grid, whole_number("tail_seed", tail_seed, -MAX_SEED, MAX_SEED) % 2**64)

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
        view.anomaly = view.anomaly or AnomalyModel(self, view.contents)
        return view.anomaly

    def _require_counters(self) -> None:
        if not self.has_counters:
            raise InputError("this small sketch has no counters: they were dropped to fit max_bytes")
