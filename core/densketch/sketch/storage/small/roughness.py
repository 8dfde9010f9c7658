"""What shrinking has cost a sketch, so that drift tests do not take a small one for more than it knows."""

import numpy as np

from densketch.sketch.counting.contents import Contents
from densketch.sketch.kernels.arrays import Floats, Integers
from densketch.sketch.marginals.profile import Profile
from densketch.sketch.storage.small.decimals import read_decimals, write_decimals
from densketch.sketch.storage.small.range_coder import require
from densketch.v1.small_pb2 import SmallSketch

_GREATEST = 2.0**90


def write_roughness(contents: Contents, message: SmallSketch) -> None:
    """Only what the source had already: a reader works out the rest."""
    if contents.roughness is not None:
        rounded = [float(f"{min(value, _GREATEST / 2):.1e}") for value in contents.roughness / contents.n]
        message.roughness.CopyFrom(write_decimals(np.array(rounded)))


def read_roughness(message: SmallSketch, blur: Floats) -> Floats:
    """n times: the blur of each column, then the records that a kept bin stands for."""
    each = np.append(blur, min(message.bins.unit, message.n) if message.bins.count > 1 else message.n)
    if message.HasField("roughness"):
        earlier = read_decimals(message.roughness, len(each))
        require(np.all((earlier >= 0) & (earlier <= _GREATEST)), "its roughness is out of range")
        each += earlier
    return np.asarray(each * float(message.n))


def column_blur(profile: Profile, group: Integers) -> Floats:
    """The share of the variance of each column's ranks that lies inside its groups."""
    shares = profile.mass / profile.n
    middle = np.bincount(group, shares * profile.rank) / np.bincount(group, shares)
    return np.asarray(
        12 * np.bincount(profile.column, shares * (profile.rank - middle[group]) ** 2), np.float64
    )
