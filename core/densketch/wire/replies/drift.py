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
