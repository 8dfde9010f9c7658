"""The answer to `stats`."""
# ruff: noqa: RUF012 (msgspec copies an empty default for each instance)

import msgspec

from densketch.wire.replies.answer import Answer, Span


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


class RuleStats(msgspec.Struct):
    """A rule between columns: the `records` with all its columns, and the `share` that keep it."""

    text: str
    records: int
    share: float | None = None


class WarmUp(msgspec.Struct):
    seen: int
    needed: int


class Stats(Answer, kw_only=True):
    """`state` is "ready", "warming_up" or "unavailable". Tallies and shards are of the whole stream.

    `recent_rejected` is the share of the latest messages that was rejected, by reason. `latest` is the
    window that `drift` and the gauges judge. `unreadable` counts the values read as missing, by field.
    """

    stream: str = ""
    topic: str = ""
    state: str = "ready"
    warm_up: WarmUp | None = None
    definition: str | None = None
    columns: list[str] = []
    text_columns: list[str] = []
    left_out: dict[str, str] = {}
    grid: str | None = None
    rules: list[RuleStats] = []
    window_seconds: float = 0.0
    retention_seconds: float = 0.0
    history_seconds: float = 0.0
    format: str = ""
    fields: list[str] = []
    lengths: dict[str, int] = {}
    bad_values: str = ""
    unwraps: bool = False
    time_field: str | None = None
    segment_by: str | None = None
    max_segments: int = 0
    novel_only: bool = False
    matching: float | None = None
    rate: float | None = None
    lag: int = 0
    lost: int = 0
    rejected: dict[str, int] = {}
    skipped: dict[str, int] = {}
    untimed: dict[str, int] = {}
    unreadable: dict[str, int] = {}
    recent_rejected: dict[str, float] = {}
    last_rejection: str | None = None
    overflow: int = 0
    watermark: str | None = None
    latest: Span | None = None
    reference: ReferenceStats | None = None
    partitions: list[ShardStats] = []
    segments: list[SegmentStats] = []
    windows: list[WindowStats] = []
