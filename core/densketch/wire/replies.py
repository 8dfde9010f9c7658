"""What a snapshotter answers: one class an op. Fields have the same names in JSON and in requests.proto.

Times are RFC 3339, in UTC.
"""

from typing import Any, Final

import msgspec
import numpy as np
from msgspec import field
from numpy.typing import NDArray

from densketch.errors import RequestError

ERROR_CODES: Final = (
    "bad_request",
    "too_large",
    "forbidden",
    "unknown_segment",
    "empty",
    "no_reference",
    "warming_up",
    "unavailable",
    "busy",
    "internal",
)
_MAX_ERROR_CHARS = 1000


class Error(msgspec.Struct):
    code: str
    message: str


class ShardCount(msgspec.Struct):
    merged: int = 0
    expected: int = 0
    missing: list[int] = []


class Span(msgspec.Struct):
    """Whole windows: `start` is included and `end` is not."""

    start: str = field(name="from")
    end: str = field(name="to")


class Reply(msgspec.Struct, kw_only=True):
    id: str | int | None = None
    ok: bool = True
    reply_id: str = ""
    part: int = 0
    parts: int = 1


class Refusal(Reply, kw_only=True):
    ok: bool = False
    error: Error

    @classmethod
    def of(cls, error: RequestError) -> "Refusal":
        # Messages quote the request, which may be long and need not be valid text.
        message = " ".join(error.message[:_MAX_ERROR_CHARS].splitlines())
        return cls(error=Error(error.code, message.encode(errors="replace").decode()))


class Answer(Reply, kw_only=True):
    """What every answer says of the records behind it. `span` and `segment` are None for all of them."""

    n: int = 0
    capture_ratio: float | None = None
    as_of: str | None = None
    age_seconds: float | None = None
    shards: ShardCount = field(default_factory=ShardCount)
    span: Span | None = None
    segment: str | None = None
    warnings: list[str] = []


class Sample(Answer, kw_only=True, eq=False):
    """`rows` holds floats, with NaN for a missing value; with text columns it holds objects.

    On its way it always holds floats, and a text value is an index into `categories[column]`.
    """

    seed: int = 0
    matching: float | None = None
    columns: list[str] = []
    categories: dict[str, list[str]] = {}
    rows: NDArray[Any] = field(default_factory=lambda: np.empty((0, 0)))

    def rows_with_text(self) -> NDArray[Any]:
        if not self.categories:
            return self.rows
        rows = self.rows.astype(object)
        for index, name in enumerate(self.columns):
            if (texts := self.categories.get(name)) is not None:
                codes = np.nan_to_num(self.rows[:, index], nan=len(texts)).astype(np.intp)
                rows[:, index] = np.array([*texts, None], dtype=object)[codes]
        return rows


class Densities(Answer, kw_only=True, eq=False):
    columns: list[str] = []
    density: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    log_density: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))


class SketchBytes(Answer, kw_only=True):
    sketch: bytes = b""


class ShardStats(msgspec.Struct, kw_only=True):
    """`problem` says why the shard is missing, or why what is merged of it is old."""

    partition: int
    n: int = 0
    next_offset: int | None = None
    lag: int | None = None
    lost: int = 0
    truncations: int = 0
    recreations: int = 0
    snapshot_time: str | None = None
    age_seconds: float | None = None
    problem: str | None = None


class SegmentStats(msgspec.Struct):
    name: str
    n: int


class WindowStats(Span):
    n: int


class ReferenceStats(msgspec.Struct):
    n: int
    source: str
    pinned_time: str


class WarmUp(msgspec.Struct):
    seen: int
    needed: int


class Stats(Answer, kw_only=True):
    """`state` is "ready", "warming_up" or "unavailable". Tallies and shards are of the whole stream.

    `recent_rejected` is the share of the latest messages that was rejected, by reason.
    """

    stream: str = ""
    state: str = "ready"
    warm_up: WarmUp | None = None
    definition: str | None = None
    columns: list[str] = []
    text_columns: list[str] = []
    left_out: dict[str, str] = {}
    grid: str | None = None
    window_seconds: float = 0.0
    retention_seconds: float = 0.0
    time_field: str | None = None
    segment_by: str | None = None
    max_segments: int = 0
    matching: float | None = None
    rate: float | None = None
    lag: int = 0
    lost: int = 0
    rejected: dict[str, int] = {}
    skipped: dict[str, int] = {}
    untimed: dict[str, int] = {}
    recent_rejected: dict[str, float] = {}
    last_rejection: str | None = None
    overflow: int = 0
    watermark: str | None = None
    reference: ReferenceStats | None = None
    partitions: list[ShardStats] = []
    segments: list[SegmentStats] = []
    windows: list[WindowStats] = []


class ColumnDrift(msgspec.Struct, kw_only=True):
    column: str
    ks: float
    psi: float
    p_value: float
    drifted: bool
    null_share: float
    reference_null_share: float
    outside_share: float


class JointChange(msgspec.Struct):
    """Two or three columns whose dependence has moved."""

    columns: list[str]
    score: float
    p_value: float


class Baseline(msgspec.Struct):
    """What a span was compared with: `against` is "reference" (the pinned one) or "previous"."""

    against: str
    n: int
    span: Span | None = None


class DriftReport(Answer, kw_only=True):
    baseline: Baseline
    drifted: bool
    joint_score: float
    joint_p_value: float
    joint_drifted: bool
    joint_changes: list[JointChange] = []
    drift: list[ColumnDrift] = []


class WindowDrift(WindowStats, kw_only=True):
    """`moved` holds the few columns with the largest KS distance."""

    drifted: bool
    joint_score: float
    joint_drifted: bool
    moved: list[ColumnDrift] = []


class DriftHistory(Answer, kw_only=True):
    against: str
    history: list[WindowDrift] = []


class Axis(msgspec.Struct):
    """A column cut into bins: one between each two `edges`, which may be uneven, or one for each label."""

    column: str
    edges: list[float] = []
    labels: list[str] = []


class Shares(msgspec.Struct):
    """Shares of all records, by bin and for those in no bin. Together they make 1."""

    bins: list[float]
    below: float
    above: float
    missing: float


class Histogram(msgspec.Struct):
    axis: Axis
    current: Shares
    baseline: Shares | None = None


class Histograms(Answer, kw_only=True):
    baseline: Baseline | None = None
    histograms: list[Histogram] = []


class HeatMap(Answer, kw_only=True):
    """`shares` has a row of x bins for each y bin, one row after another."""

    x: Axis
    y: Axis
    shares: list[float] = []
    baseline: Baseline | None = None
    baseline_shares: list[float] = []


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
