"""What a snapshotter answers: one class an op. Fields have the same names in JSON and in requests.proto.

Start at `answer.py`. Times are RFC 3339, in UTC.
"""

from typing import Final

from densketch.wire.replies.answer import ERROR_CODES, Answer, Error, Refusal, Reply, ShardCount, Span
from densketch.wire.replies.drift import (
    Band,
    Baseline,
    ColumnDrift,
    DriftHistory,
    DriftReport,
    Finding,
    JointChange,
    Stretch,
    Timeline,
    WindowDrift,
)
from densketch.wire.replies.plots import Axis, HeatMap, Histogram, Histograms, Shares
from densketch.wire.replies.rows import Anomalies, Densities, Events, Sample, SketchBytes
from densketch.wire.replies.stats import (
    ReferenceStats,
    RuleStats,
    SegmentStats,
    ShardStats,
    Stats,
    WarmUp,
    WindowStats,
)

__all__ = [
    "ANSWER_OF_OP",
    "ERROR_CODES",
    "Anomalies",
    "Answer",
    "Axis",
    "Band",
    "Baseline",
    "ColumnDrift",
    "Densities",
    "DriftHistory",
    "DriftReport",
    "Error",
    "Events",
    "Finding",
    "HeatMap",
    "Histogram",
    "Histograms",
    "JointChange",
    "ReferenceStats",
    "Refusal",
    "Reply",
    "RuleStats",
    "Sample",
    "SegmentStats",
    "ShardCount",
    "ShardStats",
    "Shares",
    "SketchBytes",
    "Span",
    "Stats",
    "Stretch",
    "Timeline",
    "WarmUp",
    "WindowDrift",
    "WindowStats",
]

ANSWER_OF_OP: Final[dict[str, type[Answer]]] = {
    "sample": Sample,
    "generate": Events,
    "density": Densities,
    "anomaly_score": Anomalies,
    "anomaly_causes": Anomalies,
    "stats": Stats,
    "sketch": SketchBytes,
    "template": SketchBytes,
    "drift": DriftReport,
    "drift_history": DriftHistory,
    "timeline": Timeline,
    "histogram": Histograms,
    "heatmap": HeatMap,
}
