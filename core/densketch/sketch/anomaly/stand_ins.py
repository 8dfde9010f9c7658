"""Rows that stand in for a sketch's records, for models to be fitted to."""

from typing import TYPE_CHECKING

import numpy as np

from densketch.sketch.counting.contents import Contents
from densketch.sketch.kernels.arrays import Floats

if TYPE_CHECKING:
    from densketch.sketch.density_sketch import DensitySketch


def stand_ins(sketch: "DensitySketch", contents: Contents, most: int) -> Floats:
    """The same rows every time, in random order, and no more than the records that the sketch remembers.

    With more, one remembered record would come out several times and look like a cluster.
    """
    return sketch.sample(min(most, remembered(contents)), seed=0)


def remembered(contents: Contents) -> int:
    """A bin that survived thinning stands for the records of those that did not."""
    weights = np.concatenate([contents.heap.weights, contents.tail.weights])
    unit = float(np.quantile(contents.tail.weights, 0.1)) if len(contents.tail) else 1.0
    if contents.roughness is not None:
        unit = max(unit, contents.roughness[-1] / contents.n)
    return max(int(weights.sum() / unit), 1)
