"""A configuration as a StoredConfiguration message, and back."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from weakref import WeakKeyDictionary

import numpy as np
from google.protobuf.message import DecodeError

from densketch.errors import FormatError, InputError, MismatchError
from densketch.limits import MAX_COLUMNS, MAX_SKETCH_BYTES
from densketch.sketch.configuration import Configuration
from densketch.sketch.grids.aligned import AlignedGrid, RegularGrid
from densketch.sketch.grids.grid import Grid
from densketch.sketch.grids.lsh import LshGrid
from densketch.sketch.grids.quantile.axis import DENSE, MAX_KNOTS, GridAxis
from densketch.sketch.grids.quantile.quantile_grid import QuantileGrid
from densketch.sketch.grids.quantile.rules.formula import GridRule
from densketch.sketch.inputs.columns import MAX_COLUMN_TEXT_BYTES, Column
from densketch.sketch.naming import earlier_fingerprint
from densketch.sketch.storage.stored_arrays import (
    decode_bytes,
    decode_floats,
    decode_unsigned,
    encode_floats,
    encode_unsigned,
    malformed,
)
from densketch.sketch.storage.stored_rules import decode_formula, encode_formula
from densketch.v1.sketch_pb2 import StoredColumns, StoredConfiguration, StoredQuantileGrid

# Knots unfold into several cells each; fitting stays well below this.
_MAX_GRID_KNOTS = 384 * MAX_COLUMNS
_MAX_GRID_CODES = MAX_SKETCH_BYTES // 24

_encoded: WeakKeyDictionary[Configuration, bytes] = WeakKeyDictionary()


def format_version(config: Configuration) -> int:
    """2 where a reader of version 1 would misread the sketch, or lose a part of it."""
    return 2 if config.open_columns or config.shape or config.counted is not config else 1


def encode_configuration(config: Configuration) -> bytes:
    if config not in _encoded:
        message = StoredConfiguration(
            dim=config.grid.dim,
            repetitions=config.repetitions,
            buckets=config.buckets,
            heap_size=config.heap_size,
            tail_size=config.tail_size,
            seed=config.seed,
            columns=encode_columns(config.columns),
            shape=config.shape,
        )
        for at, column in enumerate(config.columns or ()):
            if column.limit:
                message.open_columns.add(column=at, limit=column.limit, categories=column.categories)
        _write_grid(config.grid, message)
        _encoded[config] = message.SerializeToString(deterministic=True)
    return _encoded[config]


def decode_configuration(stored: bytes, like: Configuration | None = None) -> Configuration:
    """`like` itself is returned when it is what was stored."""
    if like is not None and stored == encode_configuration(like):
        return like
    try:
        message = StoredConfiguration.FromString(stored)
        axis_count(message)
        columns = _opened(decode_columns(message.columns, message.dim), message)
        grid = _read_grid(message, columns)
        sizes = message.repetitions, message.buckets, message.heap_size, message.tail_size
        shared = like.grid if like is not None and like.grid == grid else grid
        return Configuration.checked(shared, *sizes, message.seed, columns, message.shape)
    except FormatError:
        raise
    except (DecodeError, InputError) as error:
        raise malformed(str(error)) from None


def configuration_of_bare(
    fingerprint: bytes, open_counts: Iterable[int], like: Configuration | None
) -> Configuration:
    if like is None:
        raise FormatError("the sketch is bare: open it with like=, a sketch of the same configuration")
    if fingerprint != earlier_fingerprint(like, tuple(open_counts)):
        raise MismatchError("the bare sketch was made with another configuration than that of `like`")
    return like


def axis_count(message: StoredConfiguration) -> int:
    """One for each column, and one for the offsets of each rule."""
    count = message.dim + len(message.rules)
    if not 1 <= message.dim <= count <= MAX_COLUMNS:
        raise malformed(f"it has {count if message.dim else 0} columns; the limit is {MAX_COLUMNS}")
    return count


def encode_columns(columns: tuple[Column, ...] | None) -> bytes:
    if columns is None:
        return b""
    columns = tuple(Column(column.name, ()) if column.limit else column for column in columns)
    counts = [0 if column.categories is None else len(column.categories) + 1 for column in columns]
    return StoredColumns(
        names=[column.name for column in columns],
        category_counts=counts if any(counts) else [],
        categories=[category for column in columns for category in column.categories or ()],
    ).SerializeToString(deterministic=True)


def decode_columns(stored: bytes, dim: int) -> tuple[Column, ...] | None:
    if not stored:
        return None
    if len(stored) > MAX_COLUMN_TEXT_BYTES:
        raise malformed(f"its column names and categories take more than {MAX_COLUMN_TEXT_BYTES} bytes")
    try:
        message = StoredColumns.FromString(stored)
    except DecodeError:
        raise malformed("its columns cannot be read") from None
    counts = message.category_counts or [0] * dim
    if len(message.names) != dim or len(counts) != dim:
        raise malformed("it does not name every column")
    if sum(max(count - 1, 0) for count in counts) != len(message.categories):
        raise malformed("its categories do not match their counts")
    categories = iter(message.categories)
    return tuple(
        Column(name, tuple(islice(categories, count - 1)) if count else None)
        for name, count in zip(message.names, counts, strict=True)
    )


def _opened(columns: tuple[Column, ...] | None, message: StoredConfiguration) -> tuple[Column, ...] | None:
    opened = list(columns or ())
    for stored in message.open_columns:
        if stored.column >= len(opened):
            raise malformed("an open column is none of its columns")
        named = replace(opened[stored.column], categories=tuple(stored.categories), limit=stored.limit)
        opened[stored.column] = named
    return tuple(opened) or None


def _write_grid(grid: Grid, message: StoredConfiguration) -> None:
    if isinstance(grid, QuantileGrid):
        message.rules.extend(encode_formula(rule.formula) for rule in grid.rules)
        message.rules_off, grid = grid.rules_off, grid.counted
        message.quantile.knot_counts = encode_unsigned(np.array([len(axis.knots) for axis in grid.axes]))
        message.quantile.knots = b"".join(encode_floats(axis.knots) for axis in grid.axes)
        message.quantile.kinds = b"".join(axis.kinds.tobytes() for axis in grid.axes)
        message.quantile.outer = bytes(axis.outer for axis in grid.axes)
    elif isinstance(grid, RegularGrid):
        message.regular.width = grid.width
    elif isinstance(grid, AlignedGrid):
        message.aligned.widths = encode_floats(grid.widths)
    elif isinstance(grid, LshGrid):
        message.lsh.width, message.lsh.norm, message.lsh.seed = grid.width, grid.norm, grid.seed
        message.lsh.matrix = encode_floats(grid.matrix, "<f4")
        message.lsh.offsets = encode_floats(grid.offsets)
    else:
        raise InputError(f"a grid of type {type(grid).__name__} cannot be stored")


def _read_grid(message: StoredConfiguration, columns: tuple[Column, ...] | None) -> Grid:
    dim = message.dim
    match message.WhichOneof("grid"):
        case "quantile":
            axes = _read_axes(message.quantile, axis_count(message))
            rules = list(map(GridRule, map(decode_formula, message.rules), axes[dim:]))
            return QuantileGrid(axes[:dim], columns, rules or (None if message.rules_off else ()))
        case "regular":
            return RegularGrid(dim, message.regular.width)
        case "aligned":
            return AlignedGrid(decode_floats(message.aligned.widths, dim, "the widths"))
        case "lsh":
            lsh = message.lsh
            matrix = decode_floats(lsh.matrix, dim * dim, "the projections", "<f4").reshape(dim, dim)
            offsets = decode_floats(lsh.offsets, dim, "the offsets")
            return LshGrid.stored(lsh.width, lsh.norm, lsh.seed, matrix, offsets)
    raise malformed("it has no grid")


def _read_axes(message: StoredQuantileGrid, dim: int) -> list[GridAxis]:
    counts = decode_unsigned(message.knot_counts, dim, "the knot counts")
    if counts.max() > MAX_KNOTS or counts.sum() > _MAX_GRID_KNOTS:
        raise malformed("its grid has too many knots")
    ends = np.cumsum(counts, dtype=np.int64)
    knots = np.split(decode_floats(message.knots, int(ends[-1]), "the knots"), ends[:-1])
    kinds = np.split(decode_bytes(message.kinds, int(ends[-1]), "the kinds of knots"), ends[:-1])
    outer = decode_bytes(message.outer, dim, "the kinds of columns").astype(np.bool_).tolist()
    spans = [
        k[-1] for k, kind, is_outer in zip(knots, kinds, outer, strict=True) if DENSE in kind and not is_outer
    ]
    if not sum(map(abs, map(float, spans))) <= _MAX_GRID_CODES:
        raise malformed("its grid has too many codes")
    with np.errstate(invalid="ignore"):
        return [GridAxis(*parts) for parts in zip(knots, kinds, outer, strict=True)]
