"""A whole sketch as a StoredSketch message, and back."""

import numpy as np
from google.protobuf.message import DecodeError

from densketch.sketch.configuration import Configuration
from densketch.sketch.counting.contents import Contents, Entries
from densketch.sketch.grids.grid import Grid
from densketch.sketch.kernels.arrays import Flags
from densketch.sketch.marginals.totals import Marginals
from densketch.sketch.naming import name_counts
from densketch.sketch.storage.stored_arrays import (
    decode_bytes,
    decode_floats,
    decode_signed,
    decode_unsigned,
    encode_floats,
    encode_signed,
    encode_unsigned,
    malformed,
)
from densketch.sketch.storage.stored_configuration import (
    configuration_of_bare,
    decode_configuration,
    encode_configuration,
)
from densketch.sketch.storage.validation import NO_STEP, checked_steps
from densketch.v1.sketch_pb2 import StoredEntries, StoredMarginals, StoredSketch


def encode_sketch(config: Configuration, contents: Contents, bare: bool) -> bytes:
    message = StoredSketch(n=contents.n, lost_counters=not contents.has_counters)
    if bare:
        message.fingerprint = config.fingerprint
        message.open_counts.extend(name_counts(config))
    else:
        message.configuration = encode_configuration(config)
    message.randomness = contents.randomness
    if contents.n:
        _write_entries(config.grid.counted, contents.heap, message.heap)
        _write_entries(config.grid.counted, contents.tail, message.tail)
        _write_marginals(contents.marginals, message.marginals)
    if contents.residual is not None:
        message.residual = encode_signed(contents.residual)
    if contents.roughness is not None:
        message.roughness = encode_floats(contents.roughness)
    return message.SerializeToString(deterministic=True)


def decode_sketch(payload: bytes, like: Configuration | None) -> tuple[Configuration, Contents]:
    """Checks the lengths of arrays; `check_contents` checks what is in them."""
    try:
        message = StoredSketch.FromString(payload)
    except DecodeError:
        raise malformed("its fields cannot be read") from None
    config = _read_configuration(message, like)
    grid, residual, roughness = config.grid.counted, None, None
    if message.roughness:
        roughness = decode_floats(message.roughness, grid.dim + 1, "the measures of roughness")
    if message.residual:
        counters = decode_signed(message.residual, config.repetitions * config.buckets, "the counters")
        residual = counters.reshape(config.repetitions, config.buckets)
    return config, Contents(
        n=message.n,
        heap=_read_entries(grid, message.heap, config.heap_size),
        tail=_read_entries(grid, message.tail, config.tail_size),
        marginals=_read_marginals(grid, message.marginals) if message.n else Marginals.empty(grid),
        residual=residual,
        has_counters=not message.lost_counters,
        randomness=message.randomness,
        roughness=roughness,
    )


def _read_configuration(message: StoredSketch, like: Configuration | None) -> Configuration:
    if message.WhichOneof("described_by") != "fingerprint":
        return decode_configuration(message.configuration, like)
    return configuration_of_bare(message.fingerprint, message.open_counts, like)


def _write_entries(grid: Grid, entries: Entries, message: StoredEntries) -> None:
    encode = encode_signed if grid.index_type.kind == "i" else encode_unsigned
    message.count = len(entries)
    message.bins = encode(grid.unpack(entries.keys))
    message.weights = encode_unsigned(entries.weights)


def _read_entries(grid: Grid, message: StoredEntries, most: int) -> Entries:
    if message.count > most:
        raise malformed("it has more bins than its sizes allow")
    decode = decode_signed if grid.index_type.kind == "i" else decode_unsigned
    bins = decode(message.bins, message.count * grid.dim, "the bins").reshape(message.count, grid.dim)
    if bins.itemsize > grid.index_type.itemsize:
        raise malformed("a bin lies outside the grid")
    weights = decode_unsigned(message.weights, message.count, "the weights").astype(np.int64)
    return Entries(grid.pack(bins), weights)


def _write_marginals(marginals: Marginals, message: StoredMarginals) -> None:
    steps = marginals.occupied.copy()
    steps[1:] -= marginals.occupied[:-1]
    message.occupied = len(steps)
    message.cell_steps = encode_unsigned(steps)
    message.counts = encode_unsigned(marginals.occupied_counts)
    message.sums = encode_floats(marginals.occupied_sums)
    message.minimum = encode_floats(marginals.minimum)
    message.maximum = encode_floats(marginals.maximum)
    message.fractional = marginals.fractional.tobytes()
    if not np.array_equal(marginals.steps, marginals.implied_steps, equal_nan=True):
        message.steps = encode_floats(np.nan_to_num(marginals.steps, nan=NO_STEP))
    if marginals.products is not None:
        message.products = encode_floats(marginals.products[_upper_triangle(len(marginals.products))])


def _read_marginals(grid: Grid, message: StoredMarginals) -> Marginals:
    size, dim = int(grid.cell_starts[-1]), grid.dim
    if not dim <= message.occupied <= size:
        raise malformed("its marginals do not fit its grid")
    steps = decode_unsigned(message.cell_steps, message.occupied, "the cells")
    cells = np.cumsum(steps, dtype=np.int64)
    if steps.max() >= size or cells[-1] >= size or not steps[1:].all():
        raise malformed("its marginals do not fit its grid")
    counts, sums = np.zeros(size, dtype=np.int64), np.zeros(size)
    counts[cells] = decode_unsigned(message.counts, len(cells), "the counts of cells")
    sums[cells] = decode_floats(message.sums, len(cells), "the sums of cells")
    if not np.isfinite(sums).all():
        raise malformed("the sum of a cell is not finite")
    products = None
    if grid.centres is not None and message.products:
        products, upper = np.empty((dim, dim)), _upper_triangle(dim)
        products[upper] = products.T[upper] = decode_floats(
            message.products, int(upper.sum()), "the products"
        )
    return Marginals(
        counts,
        sums,
        decode_floats(message.minimum, dim, "the minima"),
        decode_floats(message.maximum, dim, "the maxima"),
        decode_bytes(message.fractional, dim, "the kinds of values") != 0,
        products,
        checked_steps(decode_floats(message.steps, dim, "the steps")) if message.steps else None,
    )


def _upper_triangle(dim: int) -> Flags:
    return ~np.tri(dim, k=-1, dtype=np.bool_)
