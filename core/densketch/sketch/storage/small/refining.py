"""From bins made of groups of runs back to bins of the grid."""

import numpy as np

from densketch.sketch.kernels.arrays import Floats, Integers
from densketch.sketch.marginals.profile import Profile
from densketch.sketch.storage.small.table import MOST_VALUES

_MOST_COPIES = 32_768


def refined(
    profile: Profile,
    group: Integers,
    mixing: Floats | None,
    symbols: Integers,
    weights: Integers,
    size: int,
    rng: np.random.Generator,
) -> tuple[Integers, Integers]:
    """Shares each bin's weight among copies, and gives each copy one run of each group, by the marginal."""
    if not len(weights) or group[-1] == len(group) - 1:
        return profile.run[symbols], weights
    spare = max(min(size, _MOST_COPIES, MOST_VALUES // 2 // profile.grid.dim) - len(weights), 0)
    copies = np.minimum(1 + (weights / weights.sum() * spare).astype(np.int64), weights)
    source = np.repeat(np.arange(len(weights)), copies)
    number = np.arange(len(source)) - np.repeat(np.cumsum(copies) - copies, copies)
    shares = (weights // copies)[source] + (number < (weights % copies)[source])

    firsts = np.searchsorted(group, np.arange(group[-1] + 2))
    edges = np.append(0, np.cumsum(profile.mass))
    bins = np.empty((len(source), profile.grid.dim), dtype=np.int64)
    keys = rng.standard_normal((profile.grid.dim, len(source)))
    keys = keys if mixing is None else mixing @ keys
    for column in range(profile.grid.dim):
        # A group's copies, in the order of their keys, are laid along its records: each run gets its share.
        groups = symbols[source, column]
        order = np.argsort(keys[column])
        order = order[np.argsort((groups[order] - groups.min()).astype(np.uint16), kind="stable")]
        groups, laid = groups[order], shares[order].astype(np.float64)
        ends = np.cumsum(laid)
        before = (ends - laid)[np.searchsorted(groups, groups)]
        along = (ends - laid * rng.random(len(laid)) - before) / np.bincount(groups, laid)[groups]
        low, high = firsts[groups], firsts[groups + 1]
        level = np.searchsorted(edges, edges[low] + along * (edges[high] - edges[low]), "right") - 1
        bins[order, column] = profile.run[np.clip(level, low, high - 1)]
    return bins, shares


def key_mixing(profile: Profile, group: Integers, symbols: Integers, weights: Floats) -> Floats | None:
    """A matrix that correlates normal draws so that they supply the covariance which the groups hide."""
    if profile.moments is None:
        return None
    shares = profile.mass / profile.n
    means = np.bincount(group, shares * profile.factors) / np.bincount(group, shares)
    blur = np.bincount(profile.column, shares * (profile.factors - means[group]) ** 2).clip(max=1)
    values, weight = means[symbols], weights / weights.sum()
    values -= weight @ values
    lacking = profile.moments.correlation - (values.T * weight) @ values
    # What lacks is partly the chance of which bins were kept; fine groups could not make up for that.
    room, chance = np.outer(blur, blur), np.outer(1 - blur, 1 - blur) / len(weights)
    wanted = np.clip(lacking * np.sqrt(room) / (room + chance + 1e-12), -1, 1)
    np.fill_diagonal(wanted, 1)
    sizes, directions = np.linalg.eigh(wanted)
    return np.asarray((directions * np.sqrt(sizes.clip(min=1e-4))) @ directions.T)
