from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Request(_message.Message):
    __slots__ = ("id", "op", "reply_to", "multipart", "last", "to", "segment", "count", "seed", "where", "heap_only", "first", "stamp_from", "stamp_to", "novel", "points", "columns", "estimator", "recovery", "max_bytes", "against", "bins")
    class WhereEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Request.Condition
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Request.Condition, _Mapping]] = ...) -> None: ...
    class Condition(_message.Message):
        __slots__ = ("low", "high", "text", "missing", "texts")
        LOW_FIELD_NUMBER: _ClassVar[int]
        HIGH_FIELD_NUMBER: _ClassVar[int]
        TEXT_FIELD_NUMBER: _ClassVar[int]
        MISSING_FIELD_NUMBER: _ClassVar[int]
        TEXTS_FIELD_NUMBER: _ClassVar[int]
        low: float
        high: float
        text: str
        missing: bool
        texts: _containers.RepeatedScalarFieldContainer[str]
        def __init__(self, low: _Optional[float] = ..., high: _Optional[float] = ..., text: _Optional[str] = ..., missing: bool = ..., texts: _Optional[_Iterable[str]] = ...) -> None: ...
    class Points(_message.Message):
        __slots__ = ("width", "values", "categories")
        class CategoriesEntry(_message.Message):
            __slots__ = ("key", "value")
            KEY_FIELD_NUMBER: _ClassVar[int]
            VALUE_FIELD_NUMBER: _ClassVar[int]
            key: int
            value: Reply.Texts
            def __init__(self, key: _Optional[int] = ..., value: _Optional[_Union[Reply.Texts, _Mapping]] = ...) -> None: ...
        WIDTH_FIELD_NUMBER: _ClassVar[int]
        VALUES_FIELD_NUMBER: _ClassVar[int]
        CATEGORIES_FIELD_NUMBER: _ClassVar[int]
        width: int
        values: _containers.RepeatedScalarFieldContainer[float]
        categories: _containers.MessageMap[int, Reply.Texts]
        def __init__(self, width: _Optional[int] = ..., values: _Optional[_Iterable[float]] = ..., categories: _Optional[_Mapping[int, Reply.Texts]] = ...) -> None: ...
    ID_FIELD_NUMBER: _ClassVar[int]
    OP_FIELD_NUMBER: _ClassVar[int]
    REPLY_TO_FIELD_NUMBER: _ClassVar[int]
    MULTIPART_FIELD_NUMBER: _ClassVar[int]
    LAST_FIELD_NUMBER: _ClassVar[int]
    FROM_FIELD_NUMBER: _ClassVar[int]
    TO_FIELD_NUMBER: _ClassVar[int]
    SEGMENT_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    WHERE_FIELD_NUMBER: _ClassVar[int]
    HEAP_ONLY_FIELD_NUMBER: _ClassVar[int]
    FIRST_FIELD_NUMBER: _ClassVar[int]
    STAMP_FROM_FIELD_NUMBER: _ClassVar[int]
    STAMP_TO_FIELD_NUMBER: _ClassVar[int]
    NOVEL_FIELD_NUMBER: _ClassVar[int]
    POINTS_FIELD_NUMBER: _ClassVar[int]
    COLUMNS_FIELD_NUMBER: _ClassVar[int]
    ESTIMATOR_FIELD_NUMBER: _ClassVar[int]
    RECOVERY_FIELD_NUMBER: _ClassVar[int]
    MAX_BYTES_FIELD_NUMBER: _ClassVar[int]
    AGAINST_FIELD_NUMBER: _ClassVar[int]
    BINS_FIELD_NUMBER: _ClassVar[int]
    id: str
    op: str
    reply_to: str
    multipart: bool
    last: str
    to: str
    segment: str
    count: int
    seed: int
    where: _containers.MessageMap[str, Request.Condition]
    heap_only: bool
    first: int
    stamp_from: str
    stamp_to: str
    novel: bool
    points: Request.Points
    columns: _containers.RepeatedScalarFieldContainer[str]
    estimator: str
    recovery: str
    max_bytes: int
    against: str
    bins: int
    def __init__(self, id: _Optional[str] = ..., op: _Optional[str] = ..., reply_to: _Optional[str] = ..., multipart: bool = ..., last: _Optional[str] = ..., to: _Optional[str] = ..., segment: _Optional[str] = ..., count: _Optional[int] = ..., seed: _Optional[int] = ..., where: _Optional[_Mapping[str, Request.Condition]] = ..., heap_only: bool = ..., first: _Optional[int] = ..., stamp_from: _Optional[str] = ..., stamp_to: _Optional[str] = ..., novel: bool = ..., points: _Optional[_Union[Request.Points, _Mapping]] = ..., columns: _Optional[_Iterable[str]] = ..., estimator: _Optional[str] = ..., recovery: _Optional[str] = ..., max_bytes: _Optional[int] = ..., against: _Optional[str] = ..., bins: _Optional[int] = ..., **kwargs) -> None: ...

class Reply(_message.Message):
    __slots__ = ("id", "ok", "reply_id", "part", "parts", "error", "n", "capture_ratio", "as_of", "age_seconds", "shards", "span", "segment", "warnings", "columns", "unread", "seed", "matching", "categories", "rows", "stamped", "events", "packaging", "density", "log_density", "anomaly_score", "anomaly_causes", "sketch", "stream", "state", "warm_up", "definition", "text_columns", "left_out", "grid", "window_seconds", "retention_seconds", "time_field", "segment_by", "max_segments", "rate", "lag", "lost", "rejected", "skipped", "untimed", "last_rejection", "overflow", "watermark", "reference", "partitions", "segments", "windows", "recent_rejected", "unreadable", "latest", "history_seconds", "rules", "novel_only", "topic", "format", "fields", "lengths", "bad_values", "unwraps", "baseline", "drifted", "joint_score", "joint_p_value", "joint_drifted", "drift", "against", "history", "joint_changes", "pending", "combined_shift", "combined_p_value", "combined_drifted", "unusual", "learning", "learned", "findings", "timeline", "histograms", "x", "y", "shares", "baseline_shares")
    class CategoriesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Reply.Texts
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Reply.Texts, _Mapping]] = ...) -> None: ...
    class LeftOutEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    class RejectedEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    class SkippedEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    class UntimedEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    class RecentRejectedEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    class UnreadableEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    class LengthsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    class Error(_message.Message):
        __slots__ = ("code", "message")
        CODE_FIELD_NUMBER: _ClassVar[int]
        MESSAGE_FIELD_NUMBER: _ClassVar[int]
        code: str
        message: str
        def __init__(self, code: _Optional[str] = ..., message: _Optional[str] = ...) -> None: ...
    class ShardCount(_message.Message):
        __slots__ = ("merged", "expected", "missing")
        MERGED_FIELD_NUMBER: _ClassVar[int]
        EXPECTED_FIELD_NUMBER: _ClassVar[int]
        MISSING_FIELD_NUMBER: _ClassVar[int]
        merged: int
        expected: int
        missing: _containers.RepeatedScalarFieldContainer[int]
        def __init__(self, merged: _Optional[int] = ..., expected: _Optional[int] = ..., missing: _Optional[_Iterable[int]] = ...) -> None: ...
    class Span(_message.Message):
        __slots__ = ("to",)
        FROM_FIELD_NUMBER: _ClassVar[int]
        TO_FIELD_NUMBER: _ClassVar[int]
        to: str
        def __init__(self, to: _Optional[str] = ..., **kwargs) -> None: ...
    class Texts(_message.Message):
        __slots__ = ("texts",)
        TEXTS_FIELD_NUMBER: _ClassVar[int]
        texts: _containers.RepeatedScalarFieldContainer[str]
        def __init__(self, texts: _Optional[_Iterable[str]] = ...) -> None: ...
    class ReferenceStats(_message.Message):
        __slots__ = ("n", "source", "pinned_time")
        N_FIELD_NUMBER: _ClassVar[int]
        SOURCE_FIELD_NUMBER: _ClassVar[int]
        PINNED_TIME_FIELD_NUMBER: _ClassVar[int]
        n: int
        source: str
        pinned_time: str
        def __init__(self, n: _Optional[int] = ..., source: _Optional[str] = ..., pinned_time: _Optional[str] = ...) -> None: ...
    class RuleStats(_message.Message):
        __slots__ = ("text", "records", "share")
        TEXT_FIELD_NUMBER: _ClassVar[int]
        RECORDS_FIELD_NUMBER: _ClassVar[int]
        SHARE_FIELD_NUMBER: _ClassVar[int]
        text: str
        records: int
        share: float
        def __init__(self, text: _Optional[str] = ..., records: _Optional[int] = ..., share: _Optional[float] = ...) -> None: ...
    class WarmUp(_message.Message):
        __slots__ = ("seen", "needed")
        SEEN_FIELD_NUMBER: _ClassVar[int]
        NEEDED_FIELD_NUMBER: _ClassVar[int]
        seen: int
        needed: int
        def __init__(self, seen: _Optional[int] = ..., needed: _Optional[int] = ...) -> None: ...
    class ShardStats(_message.Message):
        __slots__ = ("partition", "n", "next_offset", "lag", "lost", "snapshot_time", "age_seconds", "problem", "truncations", "recreations")
        PARTITION_FIELD_NUMBER: _ClassVar[int]
        N_FIELD_NUMBER: _ClassVar[int]
        NEXT_OFFSET_FIELD_NUMBER: _ClassVar[int]
        LAG_FIELD_NUMBER: _ClassVar[int]
        LOST_FIELD_NUMBER: _ClassVar[int]
        SNAPSHOT_TIME_FIELD_NUMBER: _ClassVar[int]
        AGE_SECONDS_FIELD_NUMBER: _ClassVar[int]
        PROBLEM_FIELD_NUMBER: _ClassVar[int]
        TRUNCATIONS_FIELD_NUMBER: _ClassVar[int]
        RECREATIONS_FIELD_NUMBER: _ClassVar[int]
        partition: int
        n: int
        next_offset: int
        lag: int
        lost: int
        snapshot_time: str
        age_seconds: float
        problem: str
        truncations: int
        recreations: int
        def __init__(self, partition: _Optional[int] = ..., n: _Optional[int] = ..., next_offset: _Optional[int] = ..., lag: _Optional[int] = ..., lost: _Optional[int] = ..., snapshot_time: _Optional[str] = ..., age_seconds: _Optional[float] = ..., problem: _Optional[str] = ..., truncations: _Optional[int] = ..., recreations: _Optional[int] = ...) -> None: ...
    class SegmentStats(_message.Message):
        __slots__ = ("name", "n")
        NAME_FIELD_NUMBER: _ClassVar[int]
        N_FIELD_NUMBER: _ClassVar[int]
        name: str
        n: int
        def __init__(self, name: _Optional[str] = ..., n: _Optional[int] = ...) -> None: ...
    class WindowStats(_message.Message):
        __slots__ = ("to", "n")
        FROM_FIELD_NUMBER: _ClassVar[int]
        TO_FIELD_NUMBER: _ClassVar[int]
        N_FIELD_NUMBER: _ClassVar[int]
        to: str
        n: int
        def __init__(self, to: _Optional[str] = ..., n: _Optional[int] = ..., **kwargs) -> None: ...
    class Baseline(_message.Message):
        __slots__ = ("against", "n", "span")
        AGAINST_FIELD_NUMBER: _ClassVar[int]
        N_FIELD_NUMBER: _ClassVar[int]
        SPAN_FIELD_NUMBER: _ClassVar[int]
        against: str
        n: int
        span: Reply.Span
        def __init__(self, against: _Optional[str] = ..., n: _Optional[int] = ..., span: _Optional[_Union[Reply.Span, _Mapping]] = ...) -> None: ...
    class ColumnDrift(_message.Message):
        __slots__ = ("column", "ks", "psi", "p_value", "drifted", "null_share", "reference_null_share", "outside_share")
        COLUMN_FIELD_NUMBER: _ClassVar[int]
        KS_FIELD_NUMBER: _ClassVar[int]
        PSI_FIELD_NUMBER: _ClassVar[int]
        P_VALUE_FIELD_NUMBER: _ClassVar[int]
        DRIFTED_FIELD_NUMBER: _ClassVar[int]
        NULL_SHARE_FIELD_NUMBER: _ClassVar[int]
        REFERENCE_NULL_SHARE_FIELD_NUMBER: _ClassVar[int]
        OUTSIDE_SHARE_FIELD_NUMBER: _ClassVar[int]
        column: str
        ks: float
        psi: float
        p_value: float
        drifted: bool
        null_share: float
        reference_null_share: float
        outside_share: float
        def __init__(self, column: _Optional[str] = ..., ks: _Optional[float] = ..., psi: _Optional[float] = ..., p_value: _Optional[float] = ..., drifted: bool = ..., null_share: _Optional[float] = ..., reference_null_share: _Optional[float] = ..., outside_share: _Optional[float] = ...) -> None: ...
    class JointChange(_message.Message):
        __slots__ = ("columns", "score", "p_value")
        COLUMNS_FIELD_NUMBER: _ClassVar[int]
        SCORE_FIELD_NUMBER: _ClassVar[int]
        P_VALUE_FIELD_NUMBER: _ClassVar[int]
        columns: _containers.RepeatedScalarFieldContainer[str]
        score: float
        p_value: float
        def __init__(self, columns: _Optional[_Iterable[str]] = ..., score: _Optional[float] = ..., p_value: _Optional[float] = ...) -> None: ...
    class WindowDrift(_message.Message):
        __slots__ = ("to", "n", "drifted", "joint_score", "joint_drifted", "moved", "unusual", "learning", "learned", "findings")
        FROM_FIELD_NUMBER: _ClassVar[int]
        TO_FIELD_NUMBER: _ClassVar[int]
        N_FIELD_NUMBER: _ClassVar[int]
        DRIFTED_FIELD_NUMBER: _ClassVar[int]
        JOINT_SCORE_FIELD_NUMBER: _ClassVar[int]
        JOINT_DRIFTED_FIELD_NUMBER: _ClassVar[int]
        MOVED_FIELD_NUMBER: _ClassVar[int]
        UNUSUAL_FIELD_NUMBER: _ClassVar[int]
        LEARNING_FIELD_NUMBER: _ClassVar[int]
        LEARNED_FIELD_NUMBER: _ClassVar[int]
        FINDINGS_FIELD_NUMBER: _ClassVar[int]
        to: str
        n: int
        drifted: bool
        joint_score: float
        joint_drifted: bool
        moved: _containers.RepeatedCompositeFieldContainer[Reply.ColumnDrift]
        unusual: bool
        learning: bool
        learned: int
        findings: _containers.RepeatedCompositeFieldContainer[Reply.Finding]
        def __init__(self, to: _Optional[str] = ..., n: _Optional[int] = ..., drifted: bool = ..., joint_score: _Optional[float] = ..., joint_drifted: bool = ..., moved: _Optional[_Iterable[_Union[Reply.ColumnDrift, _Mapping]]] = ..., unusual: bool = ..., learning: bool = ..., learned: _Optional[int] = ..., findings: _Optional[_Iterable[_Union[Reply.Finding, _Mapping]]] = ..., **kwargs) -> None: ...
    class Finding(_message.Message):
        __slots__ = ("kind", "columns", "text", "where", "score", "span")
        class WhereEntry(_message.Message):
            __slots__ = ("key", "value")
            KEY_FIELD_NUMBER: _ClassVar[int]
            VALUE_FIELD_NUMBER: _ClassVar[int]
            key: str
            value: Request.Condition
            def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Request.Condition, _Mapping]] = ...) -> None: ...
        KIND_FIELD_NUMBER: _ClassVar[int]
        COLUMNS_FIELD_NUMBER: _ClassVar[int]
        TEXT_FIELD_NUMBER: _ClassVar[int]
        WHERE_FIELD_NUMBER: _ClassVar[int]
        SCORE_FIELD_NUMBER: _ClassVar[int]
        SPAN_FIELD_NUMBER: _ClassVar[int]
        kind: str
        columns: _containers.RepeatedScalarFieldContainer[str]
        text: str
        where: _containers.MessageMap[str, Request.Condition]
        score: float
        span: Reply.Span
        def __init__(self, kind: _Optional[str] = ..., columns: _Optional[_Iterable[str]] = ..., text: _Optional[str] = ..., where: _Optional[_Mapping[str, Request.Condition]] = ..., score: _Optional[float] = ..., span: _Optional[_Union[Reply.Span, _Mapping]] = ...) -> None: ...
    class Stretch(_message.Message):
        __slots__ = ("to", "n", "unusual", "learning", "learned", "findings", "bands")
        FROM_FIELD_NUMBER: _ClassVar[int]
        TO_FIELD_NUMBER: _ClassVar[int]
        N_FIELD_NUMBER: _ClassVar[int]
        UNUSUAL_FIELD_NUMBER: _ClassVar[int]
        LEARNING_FIELD_NUMBER: _ClassVar[int]
        LEARNED_FIELD_NUMBER: _ClassVar[int]
        FINDINGS_FIELD_NUMBER: _ClassVar[int]
        BANDS_FIELD_NUMBER: _ClassVar[int]
        to: str
        n: int
        unusual: bool
        learning: bool
        learned: int
        findings: _containers.RepeatedCompositeFieldContainer[Reply.Finding]
        bands: _containers.RepeatedCompositeFieldContainer[Reply.Band]
        def __init__(self, to: _Optional[str] = ..., n: _Optional[int] = ..., unusual: bool = ..., learning: bool = ..., learned: _Optional[int] = ..., findings: _Optional[_Iterable[_Union[Reply.Finding, _Mapping]]] = ..., bands: _Optional[_Iterable[_Union[Reply.Band, _Mapping]]] = ..., **kwargs) -> None: ...
    class Band(_message.Message):
        __slots__ = ("column", "missing", "low", "median", "high")
        COLUMN_FIELD_NUMBER: _ClassVar[int]
        MISSING_FIELD_NUMBER: _ClassVar[int]
        LOW_FIELD_NUMBER: _ClassVar[int]
        MEDIAN_FIELD_NUMBER: _ClassVar[int]
        HIGH_FIELD_NUMBER: _ClassVar[int]
        column: str
        missing: float
        low: float
        median: float
        high: float
        def __init__(self, column: _Optional[str] = ..., missing: _Optional[float] = ..., low: _Optional[float] = ..., median: _Optional[float] = ..., high: _Optional[float] = ...) -> None: ...
    class Axis(_message.Message):
        __slots__ = ("column", "edges", "labels")
        COLUMN_FIELD_NUMBER: _ClassVar[int]
        EDGES_FIELD_NUMBER: _ClassVar[int]
        LABELS_FIELD_NUMBER: _ClassVar[int]
        column: str
        edges: _containers.RepeatedScalarFieldContainer[float]
        labels: _containers.RepeatedScalarFieldContainer[str]
        def __init__(self, column: _Optional[str] = ..., edges: _Optional[_Iterable[float]] = ..., labels: _Optional[_Iterable[str]] = ...) -> None: ...
    class Shares(_message.Message):
        __slots__ = ("bins", "below", "above", "missing")
        BINS_FIELD_NUMBER: _ClassVar[int]
        BELOW_FIELD_NUMBER: _ClassVar[int]
        ABOVE_FIELD_NUMBER: _ClassVar[int]
        MISSING_FIELD_NUMBER: _ClassVar[int]
        bins: _containers.RepeatedScalarFieldContainer[float]
        below: float
        above: float
        missing: float
        def __init__(self, bins: _Optional[_Iterable[float]] = ..., below: _Optional[float] = ..., above: _Optional[float] = ..., missing: _Optional[float] = ...) -> None: ...
    class Histogram(_message.Message):
        __slots__ = ("axis", "current", "baseline")
        AXIS_FIELD_NUMBER: _ClassVar[int]
        CURRENT_FIELD_NUMBER: _ClassVar[int]
        BASELINE_FIELD_NUMBER: _ClassVar[int]
        axis: Reply.Axis
        current: Reply.Shares
        baseline: Reply.Shares
        def __init__(self, axis: _Optional[_Union[Reply.Axis, _Mapping]] = ..., current: _Optional[_Union[Reply.Shares, _Mapping]] = ..., baseline: _Optional[_Union[Reply.Shares, _Mapping]] = ...) -> None: ...
    ID_FIELD_NUMBER: _ClassVar[int]
    OK_FIELD_NUMBER: _ClassVar[int]
    REPLY_ID_FIELD_NUMBER: _ClassVar[int]
    PART_FIELD_NUMBER: _ClassVar[int]
    PARTS_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    N_FIELD_NUMBER: _ClassVar[int]
    CAPTURE_RATIO_FIELD_NUMBER: _ClassVar[int]
    AS_OF_FIELD_NUMBER: _ClassVar[int]
    AGE_SECONDS_FIELD_NUMBER: _ClassVar[int]
    SHARDS_FIELD_NUMBER: _ClassVar[int]
    SPAN_FIELD_NUMBER: _ClassVar[int]
    SEGMENT_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    COLUMNS_FIELD_NUMBER: _ClassVar[int]
    UNREAD_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    MATCHING_FIELD_NUMBER: _ClassVar[int]
    CATEGORIES_FIELD_NUMBER: _ClassVar[int]
    ROWS_FIELD_NUMBER: _ClassVar[int]
    STAMPED_FIELD_NUMBER: _ClassVar[int]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    PACKAGING_FIELD_NUMBER: _ClassVar[int]
    DENSITY_FIELD_NUMBER: _ClassVar[int]
    LOG_DENSITY_FIELD_NUMBER: _ClassVar[int]
    ANOMALY_SCORE_FIELD_NUMBER: _ClassVar[int]
    ANOMALY_CAUSES_FIELD_NUMBER: _ClassVar[int]
    SKETCH_FIELD_NUMBER: _ClassVar[int]
    STREAM_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    WARM_UP_FIELD_NUMBER: _ClassVar[int]
    DEFINITION_FIELD_NUMBER: _ClassVar[int]
    TEXT_COLUMNS_FIELD_NUMBER: _ClassVar[int]
    LEFT_OUT_FIELD_NUMBER: _ClassVar[int]
    GRID_FIELD_NUMBER: _ClassVar[int]
    WINDOW_SECONDS_FIELD_NUMBER: _ClassVar[int]
    RETENTION_SECONDS_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_FIELD_NUMBER: _ClassVar[int]
    SEGMENT_BY_FIELD_NUMBER: _ClassVar[int]
    MAX_SEGMENTS_FIELD_NUMBER: _ClassVar[int]
    RATE_FIELD_NUMBER: _ClassVar[int]
    LAG_FIELD_NUMBER: _ClassVar[int]
    LOST_FIELD_NUMBER: _ClassVar[int]
    REJECTED_FIELD_NUMBER: _ClassVar[int]
    SKIPPED_FIELD_NUMBER: _ClassVar[int]
    UNTIMED_FIELD_NUMBER: _ClassVar[int]
    LAST_REJECTION_FIELD_NUMBER: _ClassVar[int]
    OVERFLOW_FIELD_NUMBER: _ClassVar[int]
    WATERMARK_FIELD_NUMBER: _ClassVar[int]
    REFERENCE_FIELD_NUMBER: _ClassVar[int]
    PARTITIONS_FIELD_NUMBER: _ClassVar[int]
    SEGMENTS_FIELD_NUMBER: _ClassVar[int]
    WINDOWS_FIELD_NUMBER: _ClassVar[int]
    RECENT_REJECTED_FIELD_NUMBER: _ClassVar[int]
    UNREADABLE_FIELD_NUMBER: _ClassVar[int]
    LATEST_FIELD_NUMBER: _ClassVar[int]
    HISTORY_SECONDS_FIELD_NUMBER: _ClassVar[int]
    RULES_FIELD_NUMBER: _ClassVar[int]
    NOVEL_ONLY_FIELD_NUMBER: _ClassVar[int]
    TOPIC_FIELD_NUMBER: _ClassVar[int]
    FORMAT_FIELD_NUMBER: _ClassVar[int]
    FIELDS_FIELD_NUMBER: _ClassVar[int]
    LENGTHS_FIELD_NUMBER: _ClassVar[int]
    BAD_VALUES_FIELD_NUMBER: _ClassVar[int]
    UNWRAPS_FIELD_NUMBER: _ClassVar[int]
    BASELINE_FIELD_NUMBER: _ClassVar[int]
    DRIFTED_FIELD_NUMBER: _ClassVar[int]
    JOINT_SCORE_FIELD_NUMBER: _ClassVar[int]
    JOINT_P_VALUE_FIELD_NUMBER: _ClassVar[int]
    JOINT_DRIFTED_FIELD_NUMBER: _ClassVar[int]
    DRIFT_FIELD_NUMBER: _ClassVar[int]
    AGAINST_FIELD_NUMBER: _ClassVar[int]
    HISTORY_FIELD_NUMBER: _ClassVar[int]
    JOINT_CHANGES_FIELD_NUMBER: _ClassVar[int]
    PENDING_FIELD_NUMBER: _ClassVar[int]
    COMBINED_SHIFT_FIELD_NUMBER: _ClassVar[int]
    COMBINED_P_VALUE_FIELD_NUMBER: _ClassVar[int]
    COMBINED_DRIFTED_FIELD_NUMBER: _ClassVar[int]
    UNUSUAL_FIELD_NUMBER: _ClassVar[int]
    LEARNING_FIELD_NUMBER: _ClassVar[int]
    LEARNED_FIELD_NUMBER: _ClassVar[int]
    FINDINGS_FIELD_NUMBER: _ClassVar[int]
    TIMELINE_FIELD_NUMBER: _ClassVar[int]
    HISTOGRAMS_FIELD_NUMBER: _ClassVar[int]
    X_FIELD_NUMBER: _ClassVar[int]
    Y_FIELD_NUMBER: _ClassVar[int]
    SHARES_FIELD_NUMBER: _ClassVar[int]
    BASELINE_SHARES_FIELD_NUMBER: _ClassVar[int]
    id: str
    ok: bool
    reply_id: str
    part: int
    parts: int
    error: Reply.Error
    n: int
    capture_ratio: float
    as_of: str
    age_seconds: float
    shards: Reply.ShardCount
    span: Reply.Span
    segment: str
    warnings: _containers.RepeatedScalarFieldContainer[str]
    columns: _containers.RepeatedScalarFieldContainer[str]
    unread: int
    seed: int
    matching: float
    categories: _containers.MessageMap[str, Reply.Texts]
    rows: _containers.RepeatedScalarFieldContainer[float]
    stamped: Reply.Span
    events: _containers.RepeatedScalarFieldContainer[bytes]
    packaging: str
    density: _containers.RepeatedScalarFieldContainer[float]
    log_density: _containers.RepeatedScalarFieldContainer[float]
    anomaly_score: _containers.RepeatedScalarFieldContainer[float]
    anomaly_causes: _containers.RepeatedScalarFieldContainer[float]
    sketch: bytes
    stream: str
    state: str
    warm_up: Reply.WarmUp
    definition: str
    text_columns: _containers.RepeatedScalarFieldContainer[str]
    left_out: _containers.ScalarMap[str, str]
    grid: str
    window_seconds: float
    retention_seconds: float
    time_field: str
    segment_by: str
    max_segments: int
    rate: float
    lag: int
    lost: int
    rejected: _containers.ScalarMap[str, int]
    skipped: _containers.ScalarMap[str, int]
    untimed: _containers.ScalarMap[str, int]
    last_rejection: str
    overflow: int
    watermark: str
    reference: Reply.ReferenceStats
    partitions: _containers.RepeatedCompositeFieldContainer[Reply.ShardStats]
    segments: _containers.RepeatedCompositeFieldContainer[Reply.SegmentStats]
    windows: _containers.RepeatedCompositeFieldContainer[Reply.WindowStats]
    recent_rejected: _containers.ScalarMap[str, float]
    unreadable: _containers.ScalarMap[str, int]
    latest: Reply.Span
    history_seconds: float
    rules: _containers.RepeatedCompositeFieldContainer[Reply.RuleStats]
    novel_only: bool
    topic: str
    format: str
    fields: _containers.RepeatedScalarFieldContainer[str]
    lengths: _containers.ScalarMap[str, int]
    bad_values: str
    unwraps: bool
    baseline: Reply.Baseline
    drifted: bool
    joint_score: float
    joint_p_value: float
    joint_drifted: bool
    drift: _containers.RepeatedCompositeFieldContainer[Reply.ColumnDrift]
    against: str
    history: _containers.RepeatedCompositeFieldContainer[Reply.WindowDrift]
    joint_changes: _containers.RepeatedCompositeFieldContainer[Reply.JointChange]
    pending: int
    combined_shift: float
    combined_p_value: float
    combined_drifted: bool
    unusual: bool
    learning: bool
    learned: int
    findings: _containers.RepeatedCompositeFieldContainer[Reply.Finding]
    timeline: _containers.RepeatedCompositeFieldContainer[Reply.Stretch]
    histograms: _containers.RepeatedCompositeFieldContainer[Reply.Histogram]
    x: Reply.Axis
    y: Reply.Axis
    shares: _containers.RepeatedScalarFieldContainer[float]
    baseline_shares: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, id: _Optional[str] = ..., ok: bool = ..., reply_id: _Optional[str] = ..., part: _Optional[int] = ..., parts: _Optional[int] = ..., error: _Optional[_Union[Reply.Error, _Mapping]] = ..., n: _Optional[int] = ..., capture_ratio: _Optional[float] = ..., as_of: _Optional[str] = ..., age_seconds: _Optional[float] = ..., shards: _Optional[_Union[Reply.ShardCount, _Mapping]] = ..., span: _Optional[_Union[Reply.Span, _Mapping]] = ..., segment: _Optional[str] = ..., warnings: _Optional[_Iterable[str]] = ..., columns: _Optional[_Iterable[str]] = ..., unread: _Optional[int] = ..., seed: _Optional[int] = ..., matching: _Optional[float] = ..., categories: _Optional[_Mapping[str, Reply.Texts]] = ..., rows: _Optional[_Iterable[float]] = ..., stamped: _Optional[_Union[Reply.Span, _Mapping]] = ..., events: _Optional[_Iterable[bytes]] = ..., packaging: _Optional[str] = ..., density: _Optional[_Iterable[float]] = ..., log_density: _Optional[_Iterable[float]] = ..., anomaly_score: _Optional[_Iterable[float]] = ..., anomaly_causes: _Optional[_Iterable[float]] = ..., sketch: _Optional[bytes] = ..., stream: _Optional[str] = ..., state: _Optional[str] = ..., warm_up: _Optional[_Union[Reply.WarmUp, _Mapping]] = ..., definition: _Optional[str] = ..., text_columns: _Optional[_Iterable[str]] = ..., left_out: _Optional[_Mapping[str, str]] = ..., grid: _Optional[str] = ..., window_seconds: _Optional[float] = ..., retention_seconds: _Optional[float] = ..., time_field: _Optional[str] = ..., segment_by: _Optional[str] = ..., max_segments: _Optional[int] = ..., rate: _Optional[float] = ..., lag: _Optional[int] = ..., lost: _Optional[int] = ..., rejected: _Optional[_Mapping[str, int]] = ..., skipped: _Optional[_Mapping[str, int]] = ..., untimed: _Optional[_Mapping[str, int]] = ..., last_rejection: _Optional[str] = ..., overflow: _Optional[int] = ..., watermark: _Optional[str] = ..., reference: _Optional[_Union[Reply.ReferenceStats, _Mapping]] = ..., partitions: _Optional[_Iterable[_Union[Reply.ShardStats, _Mapping]]] = ..., segments: _Optional[_Iterable[_Union[Reply.SegmentStats, _Mapping]]] = ..., windows: _Optional[_Iterable[_Union[Reply.WindowStats, _Mapping]]] = ..., recent_rejected: _Optional[_Mapping[str, float]] = ..., unreadable: _Optional[_Mapping[str, int]] = ..., latest: _Optional[_Union[Reply.Span, _Mapping]] = ..., history_seconds: _Optional[float] = ..., rules: _Optional[_Iterable[_Union[Reply.RuleStats, _Mapping]]] = ..., novel_only: bool = ..., topic: _Optional[str] = ..., format: _Optional[str] = ..., fields: _Optional[_Iterable[str]] = ..., lengths: _Optional[_Mapping[str, int]] = ..., bad_values: _Optional[str] = ..., unwraps: bool = ..., baseline: _Optional[_Union[Reply.Baseline, _Mapping]] = ..., drifted: bool = ..., joint_score: _Optional[float] = ..., joint_p_value: _Optional[float] = ..., joint_drifted: bool = ..., drift: _Optional[_Iterable[_Union[Reply.ColumnDrift, _Mapping]]] = ..., against: _Optional[str] = ..., history: _Optional[_Iterable[_Union[Reply.WindowDrift, _Mapping]]] = ..., joint_changes: _Optional[_Iterable[_Union[Reply.JointChange, _Mapping]]] = ..., pending: _Optional[int] = ..., combined_shift: _Optional[float] = ..., combined_p_value: _Optional[float] = ..., combined_drifted: bool = ..., unusual: bool = ..., learning: bool = ..., learned: _Optional[int] = ..., findings: _Optional[_Iterable[_Union[Reply.Finding, _Mapping]]] = ..., timeline: _Optional[_Iterable[_Union[Reply.Stretch, _Mapping]]] = ..., histograms: _Optional[_Iterable[_Union[Reply.Histogram, _Mapping]]] = ..., x: _Optional[_Union[Reply.Axis, _Mapping]] = ..., y: _Optional[_Union[Reply.Axis, _Mapping]] = ..., shares: _Optional[_Iterable[float]] = ..., baseline_shares: _Optional[_Iterable[float]] = ...) -> None: ...
