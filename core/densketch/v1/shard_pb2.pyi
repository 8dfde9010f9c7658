from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Definition(_message.Message):
    __slots__ = ("id", "template", "format", "fields", "time_field", "segment_by", "window_ms", "retention_ms", "max_segments", "left_out", "topic", "named_features", "lengths", "named_text", "bad_values_missing", "unwraps", "start_offsets", "start_topic_id", "refit_at", "is_refit", "windows_from", "keeps_history")
    class LeftOutEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    class LengthsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    class StartOffsetsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: int
        value: int
        def __init__(self, key: _Optional[int] = ..., value: _Optional[int] = ...) -> None: ...
    ID_FIELD_NUMBER: _ClassVar[int]
    TEMPLATE_FIELD_NUMBER: _ClassVar[int]
    FORMAT_FIELD_NUMBER: _ClassVar[int]
    FIELDS_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_FIELD_NUMBER: _ClassVar[int]
    SEGMENT_BY_FIELD_NUMBER: _ClassVar[int]
    WINDOW_MS_FIELD_NUMBER: _ClassVar[int]
    RETENTION_MS_FIELD_NUMBER: _ClassVar[int]
    MAX_SEGMENTS_FIELD_NUMBER: _ClassVar[int]
    LEFT_OUT_FIELD_NUMBER: _ClassVar[int]
    TOPIC_FIELD_NUMBER: _ClassVar[int]
    NAMED_FEATURES_FIELD_NUMBER: _ClassVar[int]
    LENGTHS_FIELD_NUMBER: _ClassVar[int]
    NAMED_TEXT_FIELD_NUMBER: _ClassVar[int]
    BAD_VALUES_MISSING_FIELD_NUMBER: _ClassVar[int]
    UNWRAPS_FIELD_NUMBER: _ClassVar[int]
    START_OFFSETS_FIELD_NUMBER: _ClassVar[int]
    START_TOPIC_ID_FIELD_NUMBER: _ClassVar[int]
    REFIT_AT_FIELD_NUMBER: _ClassVar[int]
    IS_REFIT_FIELD_NUMBER: _ClassVar[int]
    WINDOWS_FROM_FIELD_NUMBER: _ClassVar[int]
    KEEPS_HISTORY_FIELD_NUMBER: _ClassVar[int]
    id: str
    template: bytes
    format: str
    fields: _containers.RepeatedScalarFieldContainer[str]
    time_field: str
    segment_by: str
    window_ms: int
    retention_ms: int
    max_segments: int
    left_out: _containers.ScalarMap[str, str]
    topic: str
    named_features: _containers.RepeatedScalarFieldContainer[str]
    lengths: _containers.ScalarMap[str, int]
    named_text: _containers.RepeatedScalarFieldContainer[str]
    bad_values_missing: bool
    unwraps: bool
    start_offsets: _containers.ScalarMap[int, int]
    start_topic_id: str
    refit_at: int
    is_refit: bool
    windows_from: int
    keeps_history: bool
    def __init__(self, id: _Optional[str] = ..., template: _Optional[bytes] = ..., format: _Optional[str] = ..., fields: _Optional[_Iterable[str]] = ..., time_field: _Optional[str] = ..., segment_by: _Optional[str] = ..., window_ms: _Optional[int] = ..., retention_ms: _Optional[int] = ..., max_segments: _Optional[int] = ..., left_out: _Optional[_Mapping[str, str]] = ..., topic: _Optional[str] = ..., named_features: _Optional[_Iterable[str]] = ..., lengths: _Optional[_Mapping[str, int]] = ..., named_text: _Optional[_Iterable[str]] = ..., bad_values_missing: bool = ..., unwraps: bool = ..., start_offsets: _Optional[_Mapping[int, int]] = ..., start_topic_id: _Optional[str] = ..., refit_at: _Optional[int] = ..., is_refit: bool = ..., windows_from: _Optional[int] = ..., keeps_history: bool = ...) -> None: ...

class ShardEntry(_message.Message):
    __slots__ = ("window", "segment", "n", "digest", "size", "is_compact")
    WINDOW_FIELD_NUMBER: _ClassVar[int]
    SEGMENT_FIELD_NUMBER: _ClassVar[int]
    N_FIELD_NUMBER: _ClassVar[int]
    DIGEST_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    IS_COMPACT_FIELD_NUMBER: _ClassVar[int]
    window: int
    segment: str
    n: int
    digest: bytes
    size: int
    is_compact: bool
    def __init__(self, window: _Optional[int] = ..., segment: _Optional[str] = ..., n: _Optional[int] = ..., digest: _Optional[bytes] = ..., size: _Optional[int] = ..., is_compact: bool = ...) -> None: ...

class WindowTally(_message.Message):
    __slots__ = ("window", "rejected", "watched", "fields")
    WINDOW_FIELD_NUMBER: _ClassVar[int]
    REJECTED_FIELD_NUMBER: _ClassVar[int]
    WATCHED_FIELD_NUMBER: _ClassVar[int]
    FIELDS_FIELD_NUMBER: _ClassVar[int]
    window: int
    rejected: int
    watched: int
    fields: bytes
    def __init__(self, window: _Optional[int] = ..., rejected: _Optional[int] = ..., watched: _Optional[int] = ..., fields: _Optional[bytes] = ...) -> None: ...

class ShardState(_message.Message):
    __slots__ = ("partition", "owner", "sequence", "topic_id", "former_topic_ids", "partition_count", "first_offset", "next_offset", "end_offset", "snapshot_time", "snapshot_interval", "watermark", "open_window", "entries", "messages", "rejected", "skipped", "untimed", "lost_offsets", "truncations", "recent_rejected", "last_rejection", "unreadable", "leader_epoch", "epoch_offset", "recent_times", "watermark_time", "caught_up_time", "lateness", "tallies", "periods", "history_from", "field_book", "names", "carried", "carried_until")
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
    class LatenessEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: int
        value: float
        def __init__(self, key: _Optional[int] = ..., value: _Optional[float] = ...) -> None: ...
    PARTITION_FIELD_NUMBER: _ClassVar[int]
    OWNER_FIELD_NUMBER: _ClassVar[int]
    SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    TOPIC_ID_FIELD_NUMBER: _ClassVar[int]
    FORMER_TOPIC_IDS_FIELD_NUMBER: _ClassVar[int]
    PARTITION_COUNT_FIELD_NUMBER: _ClassVar[int]
    FIRST_OFFSET_FIELD_NUMBER: _ClassVar[int]
    NEXT_OFFSET_FIELD_NUMBER: _ClassVar[int]
    END_OFFSET_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_TIME_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_INTERVAL_FIELD_NUMBER: _ClassVar[int]
    WATERMARK_FIELD_NUMBER: _ClassVar[int]
    OPEN_WINDOW_FIELD_NUMBER: _ClassVar[int]
    ENTRIES_FIELD_NUMBER: _ClassVar[int]
    MESSAGES_FIELD_NUMBER: _ClassVar[int]
    REJECTED_FIELD_NUMBER: _ClassVar[int]
    SKIPPED_FIELD_NUMBER: _ClassVar[int]
    UNTIMED_FIELD_NUMBER: _ClassVar[int]
    LOST_OFFSETS_FIELD_NUMBER: _ClassVar[int]
    TRUNCATIONS_FIELD_NUMBER: _ClassVar[int]
    RECENT_REJECTED_FIELD_NUMBER: _ClassVar[int]
    LAST_REJECTION_FIELD_NUMBER: _ClassVar[int]
    UNREADABLE_FIELD_NUMBER: _ClassVar[int]
    LEADER_EPOCH_FIELD_NUMBER: _ClassVar[int]
    EPOCH_OFFSET_FIELD_NUMBER: _ClassVar[int]
    RECENT_TIMES_FIELD_NUMBER: _ClassVar[int]
    WATERMARK_TIME_FIELD_NUMBER: _ClassVar[int]
    CAUGHT_UP_TIME_FIELD_NUMBER: _ClassVar[int]
    LATENESS_FIELD_NUMBER: _ClassVar[int]
    TALLIES_FIELD_NUMBER: _ClassVar[int]
    PERIODS_FIELD_NUMBER: _ClassVar[int]
    HISTORY_FROM_FIELD_NUMBER: _ClassVar[int]
    FIELD_BOOK_FIELD_NUMBER: _ClassVar[int]
    NAMES_FIELD_NUMBER: _ClassVar[int]
    CARRIED_FIELD_NUMBER: _ClassVar[int]
    CARRIED_UNTIL_FIELD_NUMBER: _ClassVar[int]
    partition: int
    owner: str
    sequence: int
    topic_id: str
    former_topic_ids: _containers.RepeatedScalarFieldContainer[str]
    partition_count: int
    first_offset: int
    next_offset: int
    end_offset: int
    snapshot_time: float
    snapshot_interval: float
    watermark: int
    open_window: int
    entries: _containers.RepeatedCompositeFieldContainer[ShardEntry]
    messages: int
    rejected: _containers.ScalarMap[str, int]
    skipped: _containers.ScalarMap[str, int]
    untimed: _containers.ScalarMap[str, int]
    lost_offsets: int
    truncations: int
    recent_rejected: _containers.ScalarMap[str, float]
    last_rejection: str
    unreadable: _containers.ScalarMap[str, int]
    leader_epoch: int
    epoch_offset: int
    recent_times: _containers.RepeatedScalarFieldContainer[int]
    watermark_time: float
    caught_up_time: float
    lateness: _containers.ScalarMap[int, float]
    tallies: _containers.RepeatedCompositeFieldContainer[WindowTally]
    periods: _containers.RepeatedCompositeFieldContainer[ShardEntry]
    history_from: int
    field_book: bytes
    names: str
    carried: int
    carried_until: int
    def __init__(self, partition: _Optional[int] = ..., owner: _Optional[str] = ..., sequence: _Optional[int] = ..., topic_id: _Optional[str] = ..., former_topic_ids: _Optional[_Iterable[str]] = ..., partition_count: _Optional[int] = ..., first_offset: _Optional[int] = ..., next_offset: _Optional[int] = ..., end_offset: _Optional[int] = ..., snapshot_time: _Optional[float] = ..., snapshot_interval: _Optional[float] = ..., watermark: _Optional[int] = ..., open_window: _Optional[int] = ..., entries: _Optional[_Iterable[_Union[ShardEntry, _Mapping]]] = ..., messages: _Optional[int] = ..., rejected: _Optional[_Mapping[str, int]] = ..., skipped: _Optional[_Mapping[str, int]] = ..., untimed: _Optional[_Mapping[str, int]] = ..., lost_offsets: _Optional[int] = ..., truncations: _Optional[int] = ..., recent_rejected: _Optional[_Mapping[str, float]] = ..., last_rejection: _Optional[str] = ..., unreadable: _Optional[_Mapping[str, int]] = ..., leader_epoch: _Optional[int] = ..., epoch_offset: _Optional[int] = ..., recent_times: _Optional[_Iterable[int]] = ..., watermark_time: _Optional[float] = ..., caught_up_time: _Optional[float] = ..., lateness: _Optional[_Mapping[int, float]] = ..., tallies: _Optional[_Iterable[_Union[WindowTally, _Mapping]]] = ..., periods: _Optional[_Iterable[_Union[ShardEntry, _Mapping]]] = ..., history_from: _Optional[int] = ..., field_book: _Optional[bytes] = ..., names: _Optional[str] = ..., carried: _Optional[int] = ..., carried_until: _Optional[int] = ...) -> None: ...

class Warmup(_message.Message):
    __slots__ = ("seen", "needed", "rejected", "problem", "report_time")
    class RejectedEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    SEEN_FIELD_NUMBER: _ClassVar[int]
    NEEDED_FIELD_NUMBER: _ClassVar[int]
    REJECTED_FIELD_NUMBER: _ClassVar[int]
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    REPORT_TIME_FIELD_NUMBER: _ClassVar[int]
    seen: int
    needed: int
    rejected: _containers.ScalarMap[str, int]
    problem: str
    report_time: float
    def __init__(self, seen: _Optional[int] = ..., needed: _Optional[int] = ..., rejected: _Optional[_Mapping[str, int]] = ..., problem: _Optional[str] = ..., report_time: _Optional[float] = ...) -> None: ...

class Reference(_message.Message):
    __slots__ = ("sketches", "source", "pinned_time")
    class SketchesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: bytes
        def __init__(self, key: _Optional[str] = ..., value: _Optional[bytes] = ...) -> None: ...
    SKETCHES_FIELD_NUMBER: _ClassVar[int]
    SOURCE_FIELD_NUMBER: _ClassVar[int]
    PINNED_TIME_FIELD_NUMBER: _ClassVar[int]
    sketches: _containers.ScalarMap[str, bytes]
    source: str
    pinned_time: float
    def __init__(self, sketches: _Optional[_Mapping[str, bytes]] = ..., source: _Optional[str] = ..., pinned_time: _Optional[float] = ...) -> None: ...

class Accepted(_message.Message):
    __slots__ = ("times",)
    TIMES_FIELD_NUMBER: _ClassVar[int]
    times: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, times: _Optional[_Iterable[float]] = ...) -> None: ...
