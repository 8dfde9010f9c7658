"""The one way from a request to its answer, whichever transport brought it. No I/O and no clock."""

from collections.abc import Callable

from densketch.errors import EmptyError, InputError, RequestError
from densketch.wire.replies import Answer
from densketch.wire.requests import Request, bad_request
from densketch_snapshotter.mirror.view import View
from densketch_snapshotter.ops import drift, generate, plots, sample, sketches, stats, timeline
from densketch_snapshotter.ops.selection import Selection

OPS: dict[str, Callable[[Request, Selection, float], Answer]] = {
    "sample": sample.sample,
    "generate": generate.generate,
    "density": sketches.density,
    "anomaly_score": sketches.anomalies,
    "anomaly_causes": sketches.anomalies,
    "stats": stats.stats,
    "sketch": sketches.sketch,
    "template": sketches.template,
    "drift": drift.drift,
    "drift_history": drift.drift_history,
    "timeline": timeline.timeline,
    "histogram": plots.histogram,
    "heatmap": plots.heatmap,
}


def answer(request: Request, view: View, now: float) -> Answer:
    """Takes a checked request. Raises `RequestError`."""
    if request.op == "stats" and view.contents is None:
        return stats.stats_before_contents(view)
    try:
        return OPS[request.op](request, Selection.of(request, view), now)
    except EmptyError as error:
        raise RequestError("empty", str(error)) from None
    except InputError as error:
        raise bad_request(str(error)) from None
