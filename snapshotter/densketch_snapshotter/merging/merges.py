"""Merges that are described first and computed when needed.

A recipe's key is a digest of everything that goes into it, in order. So a merge is redone only when one of
its inputs changed, and what comes out never depends on what happened to be cached: replicas agree.
"""

import threading
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from weakref import WeakValueDictionary

from cachetools import LRUCache

from densketch.sketch import DensitySketch
from densketch.stream.shard_state import digest_of

_CACHE_BYTES = 48 * 2**20
# What queries add to a sketch is several times its own size, and even an empty one has some.
_QUERIED_GROWTH = 4
_SKETCH_OVERHEAD = 65_536
_SUMMARY_BINS = 8192


@dataclass(frozen=True, slots=True, eq=False)
class Recipe:
    """A stored sketch, or the merge of `parts`. A summary is a merge that is thinned and kept compressed."""

    key: bytes
    n: int
    blob: bytes = b""
    parts: tuple["Recipe", ...] = ()
    is_summary: bool = False


def merge_of(parts: Sequence[Recipe]) -> Recipe:
    return parts[0] if len(parts) == 1 else _combine(parts, is_summary=False)


def summary_of(parts: Sequence[Recipe]) -> Recipe:
    return parts[0] if len(parts) == 1 else _combine(parts, is_summary=True)


def _combine(parts: Sequence[Recipe], is_summary: bool) -> Recipe:
    key = digest_of(bytes([is_summary]) + b"".join(part.key for part in parts))
    return Recipe(key, sum(part.n for part in parts), parts=tuple(parts), is_summary=is_summary)


class _Shelf:
    """Sketches by key: those used last, up to a size, and any that somebody still holds."""

    def __init__(self, size: int) -> None:
        self._lock = threading.Lock()
        self._alive: WeakValueDictionary[bytes, DensitySketch] = WeakValueDictionary()
        self._recent: LRUCache[bytes, DensitySketch] = LRUCache(size, _charge)

    def get(self, key: bytes, make: Callable[[], DensitySketch]) -> DensitySketch:
        with self._lock:
            sketch = self._alive.get(key)
        sketch = make() if sketch is None else sketch
        with self._lock, suppress(ValueError):  # It is larger than the whole cache.
            self._alive[key] = self._recent[key] = sketch
        return sketch


def _charge(sketch: DensitySketch) -> int:
    return sketch.nbytes + _SKETCH_OVERHEAD


class Merges:
    """The results of one definition's recipes. Any thread may ask; the sketches must not be changed."""

    def __init__(self, template: DensitySketch, cache_bytes: int = _CACHE_BYTES) -> None:
        self._template = template
        self._lock = threading.Lock()
        self._turns: WeakValueDictionary[bytes, threading.RLock] = WeakValueDictionary()
        self._merged = _Shelf(cache_bytes)
        self._queried = _Shelf(cache_bytes // _QUERIED_GROWTH)
        self._summaries: dict[bytes, bytes] = {}
        self.computed = 0

    def sketch(self, recipe: Recipe) -> DensitySketch:
        """To be queried. It is a copy, so that its sampler's tables go when it does."""
        with self._turn(recipe):
            return self._queried.get(recipe.key, lambda: self._result(recipe).copy())

    def steps(self, recipe: Recipe) -> list[DensitySketch]:
        """Every merge that leads to the recipe's. None is redone for as long as the list is kept."""
        if recipe.blob:
            return []
        return [*(step for part in recipe.parts for step in self.steps(part)), self._result(recipe)]

    def summarise(self, recipe: Recipe) -> bytes:
        with self._turn(recipe):
            blob = self._summaries.get(recipe.key)
            if blob is None:
                blob = self._merge(recipe).thinned(_SUMMARY_BINS).to_bytes(bare=True)
                with self._lock:
                    self._summaries[recipe.key] = blob
            return blob

    def has_summary(self, recipe: Recipe) -> bool:
        return recipe.key in self._summaries

    def keep_summaries(self, keys: Collection[bytes]) -> None:
        with self._lock:
            self._summaries = {key: blob for key, blob in self._summaries.items() if key in keys}

    def _result(self, recipe: Recipe) -> DensitySketch:
        # Decoding costs less than the merge that follows it, so what is held as bytes is not held twice.
        if blob := self.summarise(recipe) if recipe.is_summary else recipe.blob:
            return DensitySketch.from_bytes(blob, like=self._template)
        with self._turn(recipe):
            return self._merged.get(recipe.key, lambda: self._merge(recipe))

    def _merge(self, recipe: Recipe) -> DensitySketch:
        with self._lock:
            self.computed += 1
        return DensitySketch.merged([self._result(part) for part in recipe.parts] or [self._template])

    def _turn(self, recipe: Recipe) -> "threading.RLock":
        """Held while a recipe is computed, so that another thread waits for it and does not repeat it."""
        with self._lock:
            return self._turns.setdefault(recipe.key, threading.RLock())
