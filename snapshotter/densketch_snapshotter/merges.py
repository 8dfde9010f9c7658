"""Merges that are described first and computed when needed.

A recipe's key is a digest of everything that goes into it, in order. So a merge is redone only when one of
its inputs changed, and what comes out never depends on what happened to be cached: replicas agree.
"""

import threading
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import TypeAlias
from weakref import WeakValueDictionary

from cachetools import LRUCache

from densketch.shard_state import digest_of
from densketch.sketch import DensitySketch

_CACHE_BYTES = 128 * 2**20
# What queries add to a sketch is several times its own size, and even an empty one has some.
_QUERIED_GROWTH = 4
_SKETCH_OVERHEAD = 65_536
_SUMMARY_BINS = 8192

_Cache: TypeAlias = "LRUCache[bytes, tuple[DensitySketch, int]]"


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


class Merges:
    """The results of one definition's recipes. Any thread may ask; the sketches must not be changed."""

    def __init__(self, template: DensitySketch, cache_bytes: int = _CACHE_BYTES) -> None:
        self._template = template
        self._lock = threading.Lock()
        self._turns: WeakValueDictionary[bytes, threading.RLock] = WeakValueDictionary()
        self._inputs: _Cache = LRUCache(cache_bytes, lambda held: held[1])
        self._queried: _Cache = LRUCache(cache_bytes // _QUERIED_GROWTH, lambda held: held[1])
        self._summaries: dict[bytes, bytes] = {}
        self.computed = 0

    def sketch(self, recipe: Recipe) -> DensitySketch:
        """To be queried. It is a copy, so that its sampler's tables go when it does."""
        return self._cached(self._queried, recipe, lambda: self._input(recipe).copy())

    def summarise(self, recipe: Recipe) -> bytes:
        with self._turn(recipe):
            blob = self._summaries.get(recipe.key)
            if blob is None:
                # The parts bypass the cache: they are read once, and would push out what is in use.
                parts = [self._compute(part) for part in recipe.parts]
                blob = self._merge(parts).thinned(_SUMMARY_BINS).to_bytes(bare=True)
                with self._lock:
                    self._summaries[recipe.key] = blob
            return blob

    def has_summary(self, recipe: Recipe) -> bool:
        return recipe.key in self._summaries

    def keep_summaries(self, keys: Collection[bytes]) -> None:
        with self._lock:
            self._summaries = {key: blob for key, blob in self._summaries.items() if key in keys}

    def _input(self, recipe: Recipe) -> DensitySketch:
        return self._cached(self._inputs, recipe, lambda: self._compute(recipe))

    def _compute(self, recipe: Recipe) -> DensitySketch:
        if blob := self.summarise(recipe) if recipe.is_summary else recipe.blob:
            return DensitySketch.from_bytes(blob, like=self._template)
        return self._merge([self._input(part) for part in recipe.parts])

    def _cached(self, cache: _Cache, recipe: Recipe, make: Callable[[], DensitySketch]) -> DensitySketch:
        with self._turn(recipe):
            with self._lock:
                held = cache.get(recipe.key)
            if held is not None:
                return held[0]
            sketch = make()
            if (size := sketch.nbytes + _SKETCH_OVERHEAD) <= cache.maxsize:
                with self._lock:
                    cache[recipe.key] = sketch, size
            return sketch

    def _turn(self, recipe: Recipe) -> "threading.RLock":
        """Held while a recipe is computed, so that another thread waits for it and does not repeat it."""
        with self._lock:
            return self._turns.setdefault(recipe.key, threading.RLock())

    def _merge(self, sketches: Sequence[DensitySketch]) -> DensitySketch:
        with self._lock:
            self.computed += 1
        return DensitySketch.merged(sketches) if sketches else self._template.empty_like()
