"""The ops `histogram` and `heatmap`: columns cut into bins, ready to be drawn."""

import threading
from collections import Counter

import numpy as np
from cachetools import LRUCache, cached
from numpy.typing import NDArray

from densketch.errors import RequestError
from densketch.limits import MAX_CATEGORIES
from densketch.sketch import OTHER, Column, DensitySketch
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
_COMMONEST_TEXTS = 40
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
        column = _shown(definition.columns[index], sketches, index)
        spreads = [_spread(column, sketch, index) for sketch in sketches]
        axis, edges = plot_axis(column, spreads, request.bins or _DEFAULT_BINS)
        histograms.append(Histogram(axis, *(spread.shares(edges) for spread in spreads)))
    return Histograms(**selection.header(now), baseline=baseline, histograms=histograms)


def heatmap(request: Request, selection: Selection, now: float) -> HeatMap:
    contents = selection.contents
    indexes = tuple(column_indexes(request.columns or (), contents.definition))
    if len(indexes) != 2:
        raise bad_request("op 'heatmap' needs 'columns', with the names of x and y")
    recipes, baseline = _plotted(request, selection)

    sketches = [contents.sketch(recipe) for recipe in recipes]
    shown = {index: _shown(contents.definition.columns[index], sketches, index) for index in indexes}

    def axis(index: int) -> tuple[Axis, NDArray[np.float64]]:
        spreads = [_spread(shown[index], sketch, index) for sketch in sketches]
        return plot_axis(shown[index], spreads, request.bins or _DEFAULT_BINS)

    def pairs(recipe: Recipe, sketch: DensitySketch) -> NDArray[np.float64]:
        drawn = zip(indexes, _drawn(contents, recipe, indexes).T, strict=True)
        return np.column_stack([_placed(shown[index], sketch, index, values) for index, values in drawn])

    (x, x_edges), (y, y_edges) = map(axis, indexes)
    shares = [_joint_shares(pairs(*each), x_edges, y_edges) for each in zip(recipes, sketches, strict=True)]
    return HeatMap(
        **selection.header(now),
        x=x,
        y=y,
        shares=shares[0],
        baseline=baseline,
        baseline_shares=shares[1] if baseline else [],
    )


def _shown(column: Column, sketches: list[DensitySketch], index: int) -> Column:
    """An open text column may have thousands of texts, in another order in a reference. This has a few."""
    if not column.limit:
        return column
    shares: Counter[str | None] = Counter()
    for sketch in sketches:
        marginal = sketch.marginal(index)
        top = np.argsort(-marginal.counts, kind="stable")[: MAX_CATEGORIES + 1]
        top = top[marginal.counts[top] > 0]
        texts = (sketch.columns or ())[index].decode(marginal.lower[top])
        shares.update(dict(zip(texts, marginal.counts[top] / sketch.n, strict=True)))
    shares.pop(OTHER, None)
    kept = shares.most_common(None if len(shares) <= MAX_CATEGORIES else _COMMONEST_TEXTS)
    return Column(column.name, tuple(sorted(text for text, _ in kept if text)))


def _placed(
    shown: Column, sketch: DensitySketch, index: int, values: NDArray[np.float64]
) -> NDArray[np.float64]:
    """A sketch's values, with texts in the codes of the column that is shown."""
    own = (sketch.columns or ())[index]
    if not own.limit:
        return values
    codes, places = np.unique(values, return_inverse=True)
    return np.asarray(shown.encode(own.decode(codes))[places])


def _spread(shown: Column, sketch: DensitySketch, index: int) -> Spread:
    spread = Spread.of(sketch.marginal(index))
    if not (sketch.columns or ())[index].limit:
        return spread
    codes = _placed(shown, sketch, index, spread.lower + 0.5)
    return spread._replace(lower=codes - 0.5, upper=codes + 0.5)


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
