"""What a novel sample says besides its rows, none of which may come from the bins."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from densketch.errors import EmptyError, RequestError
from densketch.sketch import DensitySketch
from densketch.sketch.inputs.conditions import Where, as_box
from densketch.sketch.novel import LEAST_RECORDS
from densketch.wire.replies import Sample

_TRIAL_ROWS = 10_000
_TRIAL_VALUES = 500_000


def novel_weights(sketches: Sequence[DensitySketch], where: Where | None) -> NDArray[np.float64]:
    """How many records of each segment match, as its novel rows have it. A tiny segment gives no rows."""
    if all(sketch.n < LEAST_RECORDS for sketch in sketches):
        raise RequestError("empty", f"novel rows need at least {LEAST_RECORDS} records in a segment")
    weights = np.array([_matching(s, where) if s.n >= LEAST_RECORDS else 0.0 for s in sketches])
    if not weights.any():
        raise no_novel_match()
    return weights


def no_novel_match() -> RequestError:
    return RequestError("empty", "no novel row matches 'where'; they show no rare text or extreme value")


def without_undrawn_texts(sample: Sample) -> Sample:
    """The lists of texts would name the rare ones."""
    categories = {}
    for name, texts in sample.categories.items():
        codes = sample.rows[:, sample.columns.index(name)]
        present = ~np.isnan(codes)
        drawn, codes[present] = np.unique(codes[present], return_inverse=True)
        categories[name] = [texts[int(code)] for code in drawn]
    return replace(sample, categories=categories)


def _matching(sketch: DensitySketch, where: Where | None) -> float:
    if (box := as_box(where, sketch.columns, sketch.dim)) is None:
        return float(sketch.n)
    try:
        rows = sketch.sample(min(_TRIAL_ROWS, _TRIAL_VALUES // sketch.dim), seed=0, novel=True)
        if not (found := int(box.holds(rows).sum())):
            sketch.sample(1, seed=0, where=where, novel=True)
    except EmptyError:
        return 0.0
    return sketch.n * (found or 0.5) / len(rows)
