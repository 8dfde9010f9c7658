"""The ops that read one merged sketch: `density`, the two on anomalies, `sketch` and `template`."""

from typing import Any

import numpy as np

from densketch.wire.replies import Anomalies, Densities, SketchBytes
from densketch.wire.requests import Request
from densketch_snapshotter.ops.columns import column_names, point_rows
from densketch_snapshotter.ops.selection import Selection


def density(request: Request, selection: Selection, now: float) -> Densities:
    definition = selection.contents.definition
    rows = point_rows(request.points or (), request.columns, definition)
    selection.require_records()
    given = {"estimator": request.estimator, "recovery": request.recovery}
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    logs = selection.sketch.log_density(rows, **options)
    with np.errstate(over="ignore", under="ignore"):
        return Densities(
            **selection.header(now), columns=column_names(definition), density=np.exp(logs), log_density=logs
        )


def anomalies(request: Request, selection: Selection, now: float) -> Anomalies:
    definition = selection.contents.definition
    rows = point_rows(request.points or (), request.columns, definition)
    selection.require_records()
    return Anomalies(
        **selection.header(now),
        columns=column_names(definition),
        anomaly_score=selection.sketch.anomaly_score(rows),
        anomaly_causes=selection.sketch.anomaly_causes(rows if request.op == "anomaly_causes" else rows[:0]),
    )


def sketch(request: Request, selection: Selection, now: float) -> SketchBytes:
    selection.require_records()
    return SketchBytes(**selection.header(now), sketch=selection.sketch.to_bytes(request.max_bytes))


def template(request: Request, selection: Selection, now: float) -> SketchBytes:
    return SketchBytes(**selection.header(now), sketch=selection.contents.definition.template.to_bytes())
