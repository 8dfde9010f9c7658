"""Cutting a column into the bins of a plot: equal ones, or widening ones where its tails are heavy."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from densketch.sketch import OTHER, Column, Marginal
from densketch.wire.replies import Axis, Shares

# An axis leaves out this share at each end, or one outlier would squeeze the rest into a bin.
_CUT_SHARE = 0.002
_FAR = 1e300
# Equal bins are easier to read, so others must tell this many bits more about a record.
_LEAST_GAIN = 1.05
# A plain logarithm is familiar, so it may tell this many bits less than the best.
_LOGARITHM_CREDIT = 0.5
_DECADES = 10
_FINEST = 1e-12
_SPIKE_SHARE = 0.25


class Spread(NamedTuple):
    """A column as counts spread evenly over intervals. A whole number takes up the unit around it."""

    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    counts: NDArray[np.float64]
    missing: float
    integer: bool

    @classmethod
    def of(cls, marginal: Marginal) -> "Spread":
        held = marginal.counts > 0
        lower, upper = marginal.lower[held], marginal.upper[held]
        if marginal.integer:  # A cell stops short of its upper end, unless it is a single value.
            lower, upper = np.ceil(lower), np.maximum(np.ceil(lower), np.ceil(upper) - 1)
        seen = np.clip([marginal.minimum, marginal.maximum], -_FAR, _FAR)
        half = 0.5 if marginal.integer else 0.0
        lower, upper = np.clip(lower, *seen) - half, np.clip(upper, *seen) + half
        return cls(lower, upper, marginal.counts[held].astype(np.float64), marginal.missing, marginal.integer)

    def below(self, edges: NDArray[np.float64]) -> NDArray[np.float64]:
        """The count below each edge."""
        reach, width = edges[:, None] - self.lower, self.upper - self.lower
        with np.errstate(over="ignore"):
            share = np.divide(reach, width, out=(reach > 0).astype(np.float64), where=width > 0)
        return np.asarray(np.clip(share, 0, 1) @ self.counts)

    def bulk(self) -> tuple[float, float]:
        shares = np.cumsum(self.counts) / self.counts.sum()
        first, last = np.searchsorted(shares, [_CUT_SHARE, 1 - _CUT_SHARE])
        return float(self.lower[first]), float(self.upper[last])

    def shares(self, edges: NDArray[np.float64]) -> Shares:
        present = float(self.counts.sum())
        n = present + self.missing
        below = self.below(edges)
        bins = np.maximum(np.diff(below), 0) / n
        return Shares(
            bins.tolist(), float(below[0] / n), max(0.0, float(present - below[-1]) / n), self.missing / n
        )

    def quantile(self, share: float) -> float:
        cell = np.searchsorted(np.cumsum(self.counts), share * self.counts.sum())
        return float(self.lower[cell] + self.upper[cell]) / 2

    def without_spike(self) -> "Spread":
        """A very frequent value fills one bin however they are cut, and would hide what the rest needs."""
        others = self.counts < self.counts.max()
        if self.counts.max() < _SPIKE_SHARE * self.counts.sum() or not others.any():
            return self
        return self._replace(lower=self.lower[others], upper=self.upper[others], counts=self.counts[others])

    def entropy(self, edges: NDArray[np.float64]) -> float:
        shares = np.diff(self.below(edges)) / self.counts.sum()
        shares = shares[shares > 0]
        return float(-shares @ np.log2(shares))


def plot_axis(column: Column, spreads: Sequence[Spread], bins: int) -> tuple[Axis, NDArray[np.float64]]:
    """One axis for all the spreads, and its edges, which for a text column lie between the codes."""
    if column.categories is not None:
        labels = [*column.categories, OTHER]
        return Axis(column.name, labels=labels), np.arange(-0.5, len(labels), dtype=np.float64)
    held = [spread for spread in spreads if len(spread.counts)]
    bulks = [spread.bulk() for spread in held] or [(0.0, 1.0)]
    low, high = min(low for low, _ in bulks), max(high for _, high in bulks)
    is_whole = bool(held) and all(each.integer for each in held) and max(abs(low), abs(high)) < 2**51
    edges = _equal_edges(low, high, bins, is_whole)
    if held and high > low and not (is_whole and high - low <= bins):
        edges = _most_telling(edges, held, bins, is_whole)
    return Axis(column.name, edges=edges.tolist()), edges


def _equal_edges(low: float, high: float, bins: int, is_whole: bool) -> NDArray[np.float64]:
    if is_whole:
        step = math.ceil((high - low) / bins)
        return low + step * np.arange(math.ceil((high - low) / step) + 1, dtype=np.float64)
    # The margin keeps the largest value inside, and gives a constant column some width.
    size = max(abs(low), abs(high))
    margin = max((high - low) * 1e-6, size * 1e-12) if high > low else max(size, 1) / 2
    return np.unique(np.linspace(low if high > low else low - margin, high + margin, bins + 1))


def _most_telling(
    equal: NDArray[np.float64], spreads: Sequence[Spread], bins: int, is_whole: bool
) -> NDArray[np.float64]:
    judged = [spread.without_spike() for spread in spreads]

    def bits(edges: NDArray[np.float64]) -> float:
        return sum(spread.entropy(edges) for spread in judged) / len(judged)

    to_beat = bits(equal) + _LEAST_GAIN
    if to_beat >= math.log2(bins):
        return equal
    low, high = float(equal[0]), float(equal[-1])

    def usable(edges: NDArray[np.float64]) -> NDArray[np.float64]:
        return _whole_edges(edges) if is_whole else np.unique(edges)

    best = max(map(usable, _widening_edges(low, high, judged[-1], bins)), key=bits, default=equal)
    if bits(best) <= to_beat:
        return equal
    logarithmic = usable(np.geomspace(low, high, bins + 1)) if low > 0 else best
    return logarithmic if bits(logarithmic) > bits(best) - _LOGARITHM_CREDIT else best


def _widening_edges(low: float, high: float, spread: Spread, bins: int) -> Iterator[NDArray[np.float64]]:
    """Edges that are even in asinh: about equal within a scale of a centre, and logarithmic beyond."""
    first, median, third = (spread.quantile(share) for share in (0.25, 0.5, 0.75))
    # A smaller scale around a centre inside the data would split one peak into two.
    choices = [(median, third - first)]
    smallest, largest = spread.quantile(_CUT_SHARE), spread.quantile(1 - _CUT_SHARE)
    if smallest >= 0 or largest <= 0:
        choices += [(0.0, 10.0 ** (math.floor(math.log10(high - low)) - step)) for step in range(_DECADES)]
    for centre, scale in choices:
        if scale > (high - low) * _FINEST:
            ends = math.asinh((low - centre) / scale), math.asinh((high - centre) / scale)
            inner = centre + scale * np.sinh(np.linspace(*ends, bins + 1)[1:-1])
            yield np.clip([low, *inner, high], low, high)


def _whole_edges(wanted: NDArray[np.float64]) -> NDArray[np.float64]:
    """Rounds the widths up. Rounding the edges would mix bins of one and two values into a sawtooth."""
    edges = [float(wanted[0])]
    while edges[-1] < wanted[-1]:
        width = float(np.interp(edges[-1], wanted[:-1], np.diff(wanted)))
        edges.append(edges[-1] + max(1, math.ceil(width)))
    return np.array(edges)
