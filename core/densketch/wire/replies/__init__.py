"""What a snapshotter answers: one class an op. Fields have the same names in JSON and in requests.proto.

Start at `answer.py`. Times are RFC 3339, in UTC.
"""

from typing import Final

from densketch.wire.replies.answer import ERROR_CODES, Answer, Error, Refusal, Reply, ShardCount, Span
from densketch.wire.replies.drift import (
    Baseline,
    ColumnDrift,
    DriftHistory,
    DriftReport,
    JointChange,
    WindowDrift,
)
from densketch.wire.replies.plots import Axis, HeatMap, Histogram, Histograms, Shares
from densketch.wire.replies.rows import Densities, Sample, SketchBytes
from densketch.wire.replies.stats import ReferenceStats, SegmentStats, ShardStats, Stats, WarmUp, WindowStats

__all__ = [
    "ANSWER_OF_OP",
    "ERROR_CODES",
    "Answer",
    "Axis",
    "Baseline",
    "ColumnDrift",
    "Densities",
    "DriftHistory",
    "DriftReport",
    "Error",
    "HeatMap",
    "Histogram",
    "Histograms",
    "JointChange",
    "ReferenceStats",
    "Refusal",
    "Reply",
    "Sample",
    "SegmentStats",
    "ShardCount",
    "ShardStats",
    "Shares",
    "SketchBytes",
    "Span",
    "Stats",
    "WarmUp",
    "WindowDrift",
    "WindowStats",
]

ANSWER_OF_OP: Final[dict[str, type[Answer]]] = {
    "sample": Sample,
    "density": Densities,
    "stats": Stats,
    "sketch": SketchBytes,
    "template": SketchBytes,
    "drift": DriftReport,
    "drift_history": DriftHistory,
    "histogram": Histograms,
    "heatmap": HeatMap,
}
