"""DensitySketch: the library's public face. It counts, merges and stores; `questions.py` has the rest."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np

from densketch.errors import InputError, MismatchError
from densketch.sketch.configuration import DEFAULT_REPETITIONS, Configuration
from densketch.sketch.counting.accumulator import Accumulator, thinned
from densketch.sketch.counting.contents import Contents
from densketch.sketch.grids.grid import Grid
from densketch.sketch.inputs.arguments import MAX_SEED, whole_number
from densketch.sketch.inputs.columns import Column
from densketch.sketch.inputs.rows import as_rows, columns_naming
from densketch.sketch.naming import extended, in_common
from densketch.sketch.questions import Questions
from densketch.sketch.state import State, check_total
from densketch.sketch.storage.frame import Kind, seal, unseal
from densketch.sketch.storage.small import decode_small, encode_small
from densketch.sketch.storage.stored_configuration import format_version
from densketch.sketch.storage.stored_sketch import decode_sketch, encode_sketch
from densketch.sketch.storage.validation import check_contents

_MOST = 2**62
# A merge of many sketches compares more candidates before it prunes its heap.
_MERGE_HEAP_ROOM = 3.0
# A stream starts a sketch for every window and segment, and they can all start from the same arrays.
_blanks: WeakKeyDictionary[Configuration, Contents] = WeakKeyDictionary()


class DensitySketch(Questions):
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

    def without_names_beyond(self, earlier: "DensitySketch") -> Self:
        """The same records under the categories of `earlier`, for a caller that keeps the later ones."""
        extended(earlier._config, self.columns or ())
        return self._of(earlier._config, self._state.contents())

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
        return self._of(self._config, thinned(self._config.counted, self._state.contents(), most))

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
        check_contents(config.counted, contents)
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
        seed = whole_number("tail_seed", tail_seed, -MAX_SEED, MAX_SEED)
        if self._config not in _blanks:
            _blanks[self._config] = Contents.empty(self.grid.counted, 0)
        return replace(_blanks[self._config], randomness=seed % 2**64)
