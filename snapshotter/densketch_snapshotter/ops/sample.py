"""The op `sample`."""

import numpy as np
from numpy.typing import NDArray

from densketch.errors import RequestError
from densketch.events.generating import chosen_seed
from densketch.limits import MAX_SAMPLE_VALUES
from densketch.sketch import OTHER
from densketch.wire.replies import Sample
from densketch.wire.requests import Request, too_large
from densketch_snapshotter.ops.columns import column_names, ranges
from densketch_snapshotter.ops.novel import novel_weights, without_undrawn_texts
from densketch_snapshotter.ops.selection import Selection

# The sampler's working memory grows with the draw, so a huge one is made in pieces.
_VALUES_A_DRAW = 1_000_000


def sample(request: Request, selection: Selection, now: float) -> Sample:
    definition = selection.contents.definition
    seed = chosen_seed(request.seed)
    rows, labels, matching = sampled_rows(request, selection, seed)
    columns = column_names(definition)
    categories = {c.name: [*c.categories, OTHER] for c in definition.columns if c.categories is not None}
    label = definition.reading.segment_by if selection.segment is None else None
    # With --events the label is a column already.
    if label is not None and not (definition.template.shape and label in columns):
        while label in columns:
            label += "_segment"
        columns.append(label)
        categories[label] = list(selection.recipes)
        rows = np.column_stack([rows, labels])
    reply = Sample(
        **selection.header(now),
        seed=seed,
        matching=matching,
        columns=columns,
        categories=categories,
        rows=rows,
    )
    # With --events a column can have more texts than a reply holds.
    return without_undrawn_texts(reply) if request.novel or definition.template.shape else reply


def sampled_rows(
    request: Request, selection: Selection, seed: int
) -> tuple[NDArray[np.float64], NDArray[np.intp], float | None]:
    """The rows, the segment of each, and how many records match `where`."""
    definition, count = selection.contents.definition, request.row_count
    dim, where = definition.template.dim, ranges(request.where, definition)
    width = dim + (definition.reading.segment_by is not None and selection.segment is None)
    if count * width > MAX_SAMPLE_VALUES:
        raise too_large(
            f"{count:,} rows of {width} columns are over the limit of {MAX_SAMPLE_VALUES:,} values; "
            f"ask for at most {MAX_SAMPLE_VALUES // width:,} at a time"
        )
    selection.require_records()
    sketches = selection.segment_sketches()
    if request.novel:
        weights = novel_weights(sketches, where)
    else:
        weights = np.array([sketch.count(where) if where else sketch.n for sketch in sketches], np.float64)
    if not weights.sum() > 0:
        raise RequestError("empty", f"none of the {selection.n:,} records is known to match 'where'")

    rng = np.random.default_rng(seed)
    labels = apportion(count, weights, rng)
    rows = np.empty((count, dim))
    step = max(1, _VALUES_A_DRAW // dim)
    for code, sketch in enumerate(sketches):
        places = np.flatnonzero(labels == code)
        for start in range(0, len(places), step):
            some = places[start : start + step]
            rows[some] = sketch.sample(
                len(some),
                seed=int(rng.integers(2**63)),
                heap_only=request.heap_only,
                where=where,
                novel=request.novel,
            )
    return rows, labels, float(weights.sum()) if where else None


def apportion(count: int, weights: NDArray[np.float64], rng: np.random.Generator) -> NDArray[np.intp]:
    """A shuffled label for each row. A label's count is its exact share, rounded up or down without bias."""
    present = np.flatnonzero(weights > 0)
    bounds = np.cumsum(weights[present])[:-1] * (count / weights.sum())
    return rng.permutation(present[np.searchsorted(bounds, np.arange(count) + rng.random(), side="right")])
