"""A sketch without the hidden columns of its rules: what would have been counted on the visible ones."""

from dataclasses import replace

import numpy as np

from densketch.sketch.configuration import Configuration
from densketch.sketch.counting.contents import Contents, Entries
from densketch.sketch.counting.count_sketch import add_counts, narrowed
from densketch.sketch.counting.histogram import exact_histogram
from densketch.sketch.counting.tail import pooled_weights
from densketch.sketch.kernels.hashing import hash_keys
from densketch.sketch.marginals.totals import Marginals


def visible_contents(config: Configuration, counted: Contents) -> Contents:
    """Counters cannot be projected. They are made again while the tail is exact, and are lost after that."""
    grid, dim = config.grid, config.grid.dim
    if config.counted is config:
        return counted
    heap, tail = (
        Entries(grid.pack(grid.counted.unpack(entries.keys)[:, :dim]), entries.weights)
        for entries in (counted.heap, counted.tail)
    )
    weights = pooled_weights(hash_keys(heap.keys, config.salts), heap.weights)
    is_exact, residual = exact_histogram(config.counted, counted) is not None, None
    if is_exact and len(tail):
        add_counts(residual := config.empty_table(), hash_keys(tail.keys, config.salts), tail.weights)
    roughness = counted.roughness
    return replace(
        counted,
        heap=Entries(heap.keys, weights).taken(np.flatnonzero(weights)),
        tail=tail,
        marginals=_first_columns(counted.marginals, dim, int(grid.cell_starts[-1])),
        residual=None if residual is None else narrowed(residual),
        has_counters=is_exact,
        roughness=None if roughness is None else np.append(roughness[:dim], roughness[-1]),
    )


def _first_columns(wide: Marginals, dim: int, cells: int) -> Marginals:
    counts, sums = np.zeros(wide.size, dtype=np.int64), np.zeros(wide.size)
    counts[wide.occupied], sums[wide.occupied] = wide.occupied_counts, wide.occupied_sums
    products = None if wide.products is None else wide.products[:dim, :dim]
    ranges = wide.minimum[:dim], wide.maximum[:dim], wide.fractional[:dim]
    return Marginals(counts[:cells], sums[:cells], *ranges, products, wide.steps[:dim])
