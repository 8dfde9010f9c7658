"""The ops `histogram` and `heatmap`: columns cut into bins, ready to be drawn."""

import threading

import numpy as np
from cachetools import LRUCache, cached
from numpy.typing import NDArray

from densketch.errors import RequestError
from densketch.wire.replies import Axis, Baseline, HeatMap, Histogram, Histograms
from densketch.wire.requests import Request, bad_request, too_large
from densketch_snapshotter.merging.holdings import Holdings
from densketch_snapshotter.merging.merges import Recipe
from densketch_snapshotter.ops.baseline import against
from densketch_snapshotter.ops.columns import column_indexes
from densketch_snapshotter.ops.plot_axes import Spread, plot_axis
from densketch_snapshotter.ops.selection import Selection

MAX_HISTOGRAMS = 64
_DEFAULT_BINS = 40
_HEAT_ROWS = 100_000
_HEAT_VALUES = 4_000_000
_CACHED_PAIRS = 8


def histogram(request: Request, selection: Selection, now: float) -> Histograms:
    definition = selection.contents.definition
    indexes = (
        column_indexes(request.columns or (), definition) or range(definition.template.dim)[:MAX_HISTOGRAMS]
    )
    if len(indexes) > MAX_HISTOGRAMS:
        raise too_large(f"'columns' is over the limit of {MAX_HISTOGRAMS} histograms; ask several times")
    recipes, baseline = _plotted(request, selection)
    sketches = [selection.contents.sketch(recipe) for recipe in recipes]
    histograms = []
    for index in indexes:
        spreads = [Spread.of(sketch.marginal(index)) for sketch in sketches]
        axis, edges = plot_axis(definition.columns[index], spreads, request.bins or _DEFAULT_BINS)
        histograms.append(Histogram(axis, *(spread.shares(edges) for spread in spreads)))
    return Histograms(**selection.header(now), baseline=baseline, histograms=histograms)


def heatmap(request: Request, selection: Selection, now: float) -> HeatMap:
    contents = selection.contents
    indexes = tuple(column_indexes(request.columns or (), contents.definition))
    if len(indexes) != 2:
        raise bad_request("op 'heatmap' needs 'columns', with the names of x and y")
    recipes, baseline = _plotted(request, selection)

    def axis(index: int) -> tuple[Axis, NDArray[np.float64]]:
        spreads = [Spread.of(contents.sketch(recipe).marginal(index)) for recipe in recipes]
        return plot_axis(contents.definition.columns[index], spreads, request.bins or _DEFAULT_BINS)

    (x, x_edges), (y, y_edges) = map(axis, indexes)
    shares = [_joint_shares(_drawn(contents, recipe, indexes), x_edges, y_edges) for recipe in recipes]
    return HeatMap(
        **selection.header(now),
        x=x,
        y=y,
        shares=shares[0],
        baseline=baseline,
        baseline_shares=shares[1] if baseline else [],
    )


def _plotted(request: Request, selection: Selection) -> tuple[list[Recipe], Baseline | None]:
    """The selection and then its baseline, which may be lacking unless the request names one."""
    selection.require_records()
    try:
        base = against(selection, request.against)
    except RequestError:
        if request.against is not None:
            raise
        return [selection.recipe], None
    return [selection.recipe, base.recipe], base.baseline


# An open page asks again and again, and the baseline is the same each time.
@cached(LRUCache(_CACHED_PAIRS), key=lambda _, recipe, indexes: (recipe.key, indexes), lock=threading.Lock())
def _drawn(contents: Holdings, recipe: Recipe, indexes: tuple[int, ...]) -> NDArray[np.float64]:
    sketch = contents.sketch(recipe)
    return sketch.sample(min(_HEAT_ROWS, _HEAT_VALUES // sketch.dim), seed=0)[:, list(indexes)]


def _joint_shares(
    pairs: NDArray[np.float64], x_edges: NDArray[np.float64], y_edges: NDArray[np.float64]
) -> list[float]:
    x, y = pairs[~np.isnan(pairs).any(axis=1)].T
    return list((np.histogram2d(y, x, (y_edges, x_edges))[0] / len(pairs)).ravel().tolist())
