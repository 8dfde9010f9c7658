"""The ops `histogram` and `heatmap`: columns cut into equal bins, ready to be drawn."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from densketch.errors import RequestError
from densketch.sketch import OTHER, Column, DensitySketch, Marginal
from densketch.wire.replies import Axis, HeatMap, Histogram, Histograms, Shares
from densketch.wire.requests import Request, bad_request, too_large
from densketch_snapshotter.ops.baseline import against
from densketch_snapshotter.ops.columns import column_indexes
from densketch_snapshotter.selection import Selection

MAX_HISTOGRAMS = 64
_DEFAULT_BINS = 40
# An axis leaves out this share at each end, or one outlier would squeeze the rest into a bin.
_CUT_SHARE = 0.002
_HEAT_ROWS = 100_000
_HEAT_VALUES = 4_000_000
_FAR = 1e300


class _Spread(NamedTuple):
    """A column as counts spread evenly over intervals. A whole number takes up the unit around it."""

    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    counts: NDArray[np.float64]
    missing: float
    integer: bool

    @classmethod
    def of(cls, marginal: Marginal) -> "_Spread":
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


def histogram(request: Request, selection: Selection, now: float) -> Histograms:
    definition = selection.contents.definition
    indexes = (
        column_indexes(request.columns or (), definition) or range(definition.template.dim)[:MAX_HISTOGRAMS]
    )
    if len(indexes) > MAX_HISTOGRAMS:
        raise too_large(f"'columns' is over the limit of {MAX_HISTOGRAMS} histograms; ask several times")
    selection.require_records()
    try:
        base = against(selection, request.against)
    except RequestError:
        if request.against is not None:
            raise
        base = None
    sketches = [selection.sketch, *([selection.contents.sketch(base.recipe)] if base else [])]
    histograms = []
    for index in indexes:
        spreads = [_Spread.of(sketch.marginal(index)) for sketch in sketches]
        axis, edges = _axis(definition.columns[index], spreads, request.bins or _DEFAULT_BINS)
        histograms.append(Histogram(axis, *(spread.shares(edges) for spread in spreads)))
    return Histograms(
        **selection.header(now), baseline=base.baseline if base else None, histograms=histograms
    )


def heatmap(request: Request, selection: Selection, now: float) -> HeatMap:
    definition = selection.contents.definition
    indexes = column_indexes(request.columns or (), definition)
    if len(indexes) != 2:
        raise bad_request("op 'heatmap' needs 'columns', with the names of x and y")
    selection.require_records()
    sketch = selection.sketch
    (x, x_edges), (y, y_edges) = (
        _axis(definition.columns[index], [_Spread.of(sketch.marginal(index))], request.bins or _DEFAULT_BINS)
        for index in indexes
    )
    shares = _joint_shares(sketch, indexes, x_edges, y_edges)
    return HeatMap(**selection.header(now), x=x, y=y, shares=shares.ravel().tolist())


def _joint_shares(
    sketch: DensitySketch, indexes: Sequence[int], x_edges: NDArray[np.float64], y_edges: NDArray[np.float64]
) -> NDArray[np.float64]:
    rows = sketch.sample(min(_HEAT_ROWS, _HEAT_VALUES // sketch.dim), seed=0)[:, indexes]
    x, y = rows[~np.isnan(rows).any(axis=1)].T
    return np.asarray(np.histogram2d(y, x, (y_edges, x_edges))[0] / len(rows))


def _axis(column: Column, spreads: Sequence[_Spread], bins: int) -> tuple[Axis, NDArray[np.float64]]:
    if column.categories is not None:
        labels = [*column.categories, OTHER]
        return Axis(column.name, labels=labels), np.arange(-0.5, len(labels), dtype=np.float64)
    bulks = [spread.bulk() for spread in spreads if len(spread.counts)] or [(0.0, 1.0)]
    low, high = min(low for low, _ in bulks), max(high for _, high in bulks)
    if all(spread.integer for spread in spreads) and max(abs(low), abs(high)) < 2**51:
        step = math.ceil((high - low) / bins)
        edges = low + step * np.arange(math.ceil((high - low) / step) + 1, dtype=np.float64)
    else:
        # The margin keeps the largest value inside, and gives a constant column some width.
        margin = (
            max((high - low) * 1e-6, max(abs(low), abs(high)) * 1e-12) if high > low else max(abs(low), 1) / 2
        )
        edges = np.unique(np.linspace(low if high > low else low - margin, high + margin, bins + 1))
    return Axis(column.name, edges=edges.tolist()), edges
