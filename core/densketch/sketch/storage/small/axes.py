"""The configuration of a small sketch. A QuantileGrid takes about a byte a knot."""

from functools import lru_cache

import numpy as np

from densketch.limits import MAX_COLUMNS
from densketch.sketch.configuration import Configuration
from densketch.sketch.grids.quantile.axis import ATOM, MAX_KNOTS
from densketch.sketch.grids.quantile.quantile_grid import QuantileGrid
from densketch.sketch.storage.small.decimals import read_decimals, write_decimals
from densketch.sketch.storage.small.range_coder import read_numbers, require, write_numbers
from densketch.sketch.storage.stored_arrays import encode_floats, encode_unsigned
from densketch.sketch.storage.stored_configuration import (
    axis_count,
    configuration_of_bare,
    decode_configuration,
    encode_configuration,
)
from densketch.v1.sketch_pb2 import StoredConfiguration
from densketch.v1.small_pb2 import SmallAxes, SmallSketch

_MOST_KNOTS = 384 * MAX_COLUMNS


def write_configuration(config: Configuration) -> SmallSketch:
    """A message that holds nothing else yet."""
    if not isinstance(config.grid, QuantileGrid):
        return SmallSketch(configuration=encode_configuration(config))
    rest = StoredConfiguration.FromString(encode_configuration(config))
    rest.quantile.Clear()
    return SmallSketch(
        configuration=rest.SerializeToString(deterministic=True), axes=_write_axes(config.grid.counted)
    )


def read_configuration(message: SmallSketch, like: Configuration | None) -> Configuration:
    if message.fingerprint:
        return configuration_of_bare(message.fingerprint, message.open_counts, like)
    if not message.HasField("axes"):
        return decode_configuration(message.configuration, like)
    if like is not None:
        expected = write_configuration(like)
        if (message.configuration, message.axes) == (expected.configuration, expected.axes):
            return like
    whole, axes = StoredConfiguration.FromString(message.configuration), message.axes
    counts = read_numbers(axes.knot_counts, axis_count(whole))
    require(counts.max() <= MAX_KNOTS and counts.sum() <= _MOST_KNOTS, "its grid has too many knots")
    kinds = read_numbers(axes.kinds, int(counts.sum()))
    require(np.all(kinds <= ATOM), "a knot is of an unknown kind")
    whole.quantile.knot_counts = encode_unsigned(counts)
    whole.quantile.knots = encode_floats(read_decimals(axes.knots, len(kinds)))
    whole.quantile.kinds = kinds.astype(np.uint8).tobytes()
    whole.quantile.outer = (read_numbers(axes.outer, len(counts)) != 0).tobytes()
    return decode_configuration(whole.SerializeToString(deterministic=True), like)


@lru_cache(maxsize=2)
def _write_axes(grid: QuantileGrid) -> SmallAxes:
    return SmallAxes(
        knot_counts=write_numbers(np.array([len(axis.knots) for axis in grid.axes])),
        outer=write_numbers(np.array([axis.outer for axis in grid.axes])),
        knots=write_decimals(np.concatenate([axis.knots for axis in grid.axes])),
        kinds=write_numbers(np.concatenate([axis.kinds for axis in grid.axes])),
    )
