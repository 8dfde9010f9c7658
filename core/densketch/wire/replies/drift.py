"""Answers about change."""
# ruff: noqa: RUF012 (msgspec copies an empty default for each instance)

import msgspec

from densketch.wire.replies.answer import Answer, Span
from densketch.wire.replies.stats import WindowStats


class ColumnDrift(msgspec.Struct, kw_only=True):
    column: str
    ks: float
    psi: float
    p_value: float
    drifted: bool
    null_share: float
    reference_null_share: float
    outside_share: float

    @property
    def movement(self) -> float:
        """The share of the records that moved. `ks` alone is of the values that are present, however few."""
        missing = self.null_share, self.reference_null_share
        return max(self.ks * (1 - max(missing)), max(missing) - min(missing))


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


class Finding(msgspec.Struct):
    """One thing that is unusual in the window `span`. `where` selects the records that `text` speaks of.

    `score` is the size of the change over the least that would have been a finding.
    """

    kind: str
    columns: list[str]
    text: str
    where: dict[str, tuple[float | None, float | None] | str | None]
    score: float
    span: Span


class DriftReport(Answer, kw_only=True):
    """`unusual` is None if the span has no window that was judged. `learned` counts the earlier windows."""

    unusual: bool | None = None
    learning: bool = False
    learned: int = 0
    findings: list[Finding] = []
    baseline: Baseline
    drifted: bool
    joint_score: float
    joint_p_value: float
    joint_drifted: bool
    joint_changes: list[JointChange] = []
    combined_shift: float = 0.0
    combined_p_value: float = 1.0
    combined_drifted: bool = False
    drift: list[ColumnDrift] = []


class JudgedWindow(WindowStats, kw_only=True):
    """As in a `DriftReport`, with the first few findings."""

    unusual: bool | None = None
    learning: bool = False
    learned: int = 0
    findings: list[Finding] = []


class WindowDrift(JudgedWindow, kw_only=True):
    """`moved` holds the few columns that moved most, in their values or in their share of missing ones."""

    drifted: bool
    joint_score: float
    joint_drifted: bool
    moved: list[ColumnDrift] = []


class DriftHistory(Answer, kw_only=True):
    """`pending` counts the older windows that are still being compared, and are not in `history` yet."""

    against: str
    history: list[WindowDrift] = []
    pending: int = 0


class Band(msgspec.Struct):
    """A column's share of missing values, and its 10th, 50th and 90th percentiles if it has numbers."""

    column: str
    missing: float
    low: float | None = None
    median: float | None = None
    high: float | None = None


class Stretch(JudgedWindow, kw_only=True):
    """A window, or a longer period of the history, which is not judged."""

    bands: list[Band] = []


class Timeline(Answer, kw_only=True):
    timeline: list[Stretch] = []
