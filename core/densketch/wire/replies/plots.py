"""Answers that are ready to be drawn."""
# ruff: noqa: RUF012 (msgspec copies an empty default for each instance)

import msgspec

from densketch.wire.replies.answer import Answer
from densketch.wire.replies.drift import Baseline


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
