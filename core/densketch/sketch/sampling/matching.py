"""Whether values meet `where`, or would but for rounding noise."""

import numpy as np

from densketch.sketch.grids.quantile.noise import are_twins, as_single
from densketch.sketch.grids.steps import without_noise
from densketch.sketch.inputs.conditions import Box
from densketch.sketch.kernels.arrays import Flags, Floats


def meant(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """A single value or a float32 means its decimal. Other bounds may be just beside one on purpose."""
    least, greatest = (
        np.where((low == high) | (as_single(bound) == bound), without_noise(bound), bound)
        for bound in (low, high)
    )
    return least, greatest


def in_range(box: Box, column: int, values: Floats) -> Flags:
    low, high = box.low[[column]], box.high[[column]]
    inside = (low <= values) & (values <= high)
    (least, greatest), others = meant(low, high), values[~inside]
    decimals = without_noise(others)
    inside[~inside] = ((least <= decimals) & (decimals <= greatest)) | (
        (low == high) & are_twins(others, low)
    )
    return inside


def clip_to(box: Box, rows: Floats) -> None:
    """Rows that match but for noise take the bounds' own spelling."""
    for column in box.columns.tolist():
        if column not in box.codes:
            rows[:, column] = rows[:, column].clip(box.low[column], box.high[column])
