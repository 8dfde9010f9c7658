"""A small sketch becomes an ordinary one, without counters, so that everything else works on it unchanged."""

from __future__ import annotations

import numpy as np
from google.protobuf.message import DecodeError

from densketch.sketch.configuration import Configuration
from densketch.sketch.counting.contents import MAX_RECORDS, Contents, Entries
from densketch.sketch.counting.tail import pooled_weights
from densketch.sketch.grids.quantile.quantile_grid import QuantileGrid
from densketch.sketch.kernels.arrays import Floats, Integers
from densketch.sketch.kernels.hashing import hash_keys
from densketch.sketch.marginals.profile import Profile
from densketch.sketch.storage.small.alphabets import read_grouped, read_listed
from densketch.sketch.storage.small.axes import read_configuration
from densketch.sketch.storage.small.range_coder import require
from densketch.sketch.storage.small.refining import key_mixing, refined
from densketch.sketch.storage.small.roughness import column_blur, read_roughness
from densketch.sketch.storage.small.totals import read_totals
from densketch.sketch.storage.stored_arrays import malformed
from densketch.v1.small_pb2 import SmallSketch


def decode_small(payload: bytes, like: Configuration | None) -> tuple[Configuration, Contents]:
    try:
        message = SmallSketch.FromString(payload)
        config = read_configuration(message, like)
    except DecodeError:
        raise malformed("its fields cannot be read") from None
    grid, n = config.grid.counted, message.n
    if not n:
        require(not message.HasField("bins"), "it has bins but no records")
        return config, Contents.empty(grid, message.randomness)
    require(n <= MAX_RECORDS, f"it claims {n} records")
    require(message.captured <= message.weight <= n and message.weight > 0, "its bins do not weigh n")
    marginals = read_totals(message.totals, grid, n)

    rng, most = np.random.default_rng([message.randomness, n]), config.heap_size + config.tail_size
    if isinstance(grid, QuantileGrid):
        profile = Profile(grid, marginals, n)
        kept, meaning = read_grouped(message.bins, profile, most)
        blur = column_blur(profile, meaning)
        mixing = key_mixing(profile, meaning, kept.symbols, kept.weights)
    else:
        kept, meaning = read_listed(message.bins, grid.dim, most)
        blur = np.zeros(grid.dim)
    weights = _whole_weights(kept.weights, message.weight, rng)

    parts = []
    for chosen, size in zip(
        _split(weights, message.captured, config, rng), (config.heap_size, config.tail_size), strict=True
    ):
        if isinstance(grid, QuantileGrid):
            bins, shares = refined(profile, meaning, mixing, kept.symbols[chosen], weights[chosen], size, rng)
        else:
            bins, shares = meaning[kept.symbols[chosen]], weights[chosen]
        keys = grid.pack(bins)
        pooled = pooled_weights(hash_keys(keys, config.counted.salts), shares)
        parts.append(Entries(keys, pooled).taken(np.flatnonzero(pooled)))
    roughness = read_roughness(message, blur)
    return config, Contents(n, parts[0], parts[1], marginals, None, False, message.randomness, roughness)


def _whole_weights(weights: Floats, total: int, rng: np.random.Generator) -> Integers:
    """Scaled and rounded, without bias, to sum to exactly `total`."""
    cumulative = np.cumsum(weights)
    ticks = np.minimum(np.floor(cumulative * (total / cumulative[-1]) + rng.random()).astype(np.int64), total)
    ticks[-1] = total
    return np.asarray(np.diff(ticks, prepend=0))


def _split(
    weights: Integers, captured: int, config: Configuration, rng: np.random.Generator
) -> tuple[Integers, Integers]:
    """The heap takes the heaviest bins, up to the share that the heap of the whole sketch had."""
    order = rng.permutation(np.flatnonzero(weights))
    order = order[np.argsort(-weights[order], kind="stable")]
    heavy = int(np.searchsorted(np.cumsum(weights[order]), captured, "right"))
    heavy = min(max(heavy, len(order) - config.tail_size, 1), config.heap_size)
    return order[:heavy], order[heavy:]
