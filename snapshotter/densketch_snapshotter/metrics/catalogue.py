"""The catalogue of the snapshotter's metrics. Each also has the label `stream`.

Whatever mirrors Redis is a gauge, even if it usually only grows: a rollback or a rebuild makes it fall, and
`rate()` would take that for a reset.
"""

from typing import NamedTuple

from prometheus_client import CollectorRegistry, Counter, Histogram

from densketch.wire.requests import FIELDS_OF_OP

# A gauge by column or by segment has no more series than this: those with the largest values.
TOP_SERIES = 32

_LATENCY_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0, 30.0)


class Spec(NamedTuple):
    name: str
    meaning: str
    labels: tuple[str, ...] = ()


GAUGES: list[Spec] = []


def _gauge(name: str, meaning: str, *labels: str) -> Spec:
    GAUGES.append(Spec(f"densketch_{name}", meaning, labels))
    return GAUGES[-1]


N = _gauge("n", "Records in the whole merged stream.")
CAPTURE_RATIO = _gauge("capture_ratio", "Share of those records that lie in the heap's bins.")
RATE = _gauge("records_per_second", "Records counted a second, over about the last 10 s.")
WATERMARK = _gauge("watermark_timestamp_seconds", "The latest event time seen, strays apart.")
WINDOWS = _gauge("windows", "Retained windows that hold records.")
PENDING_SUMMARIES = _gauge("pending_summaries", "Merges of windows yet to be made; spans are slower until 0.")
WARMING_UP = _gauge("warming_up", "1 while the consumers gather the records to fit the grid to.")
WARMUP_RECORDS = _gauge("warmup_records", "Usable records gathered so far, during warm-up.")
REDIS_UP = _gauge("redis_up", "0 while answers come from the last merge because Redis cannot be followed.")
REDIS_READ = _gauge("redis_read_timestamp_seconds", "When Redis was last read.")

SHARDS_EXPECTED = _gauge("shards_expected", "Shards that the stream should have.")
SHARDS_MISSING = _gauge("shards_missing", "Expected shards that are not in the merge.")
SHARDS_STALE = _gauge("shards_stale", "Merged shards that are overdue, or gone from or damaged in Redis.")
SHARD_N = _gauge("shard_n", "Records in a shard.", "partition")
SHARD_TIME = _gauge("shard_snapshot_timestamp_seconds", "When a shard was last written.", "partition")
SHARD_OFFSET = _gauge("shard_next_offset", "The first offset that a shard has not counted.", "partition")
SHARD_LAG = _gauge("shard_lag", "Offsets that a shard had yet to read at its last snapshot.", "partition")

LOST = _gauge("lost_offsets", "Offsets that Kafka deleted before they were counted.")
TRUNCATIONS = _gauge("truncations", "Times that a partition was found to end before the offset reached.")
RECREATIONS = _gauge("topic_recreations", "Times that the topic was deleted and made again.")
MESSAGES = _gauge("messages", "Messages read, whatever became of them.")
REJECTED = _gauge("rejected_records", "Bad records.", "reason")
REJECTED_RATIO = _gauge("recent_rejected_ratio", "Share of the latest messages that was rejected.")
SKIPPED = _gauge("skipped_messages", "Messages that hold no record, such as tombstones.", "reason")
UNTIMED = _gauge("untimed_records", "Records that are in the total and in no window.", "reason")
UNREADABLE = _gauge("unreadable_values", "Infinite or unreadable values that were read as missing.", "field")

SEGMENTS = _gauge("segments", "Segments that hold records, the overflow segment included.")
SEGMENT_N = _gauge("segment_n", "Records in a segment.", "segment")
OVERFLOW = _gauge("overflow_records", "Records that came with a segment beyond --max-segments.")

REFERENCE_N = _gauge("reference_n", "Records in the pinned reference; 0 when none is pinned.")
LATEST_N = _gauge("latest_n", "Records in the latest window, which the gauges below describe.")
UNUSUAL = _gauge("unusual", "1 when the stream has not looked like this before.")
LEARNING = _gauge("learning", "1 until there are enough windows to call one unusual.")
FINDINGS = _gauge("findings", "Things that are unusual.", "kind")
UNUSUAL_SCORE = _gauge("unusual_score", "How many times its limit an unusual field has changed by.", "column")
NULL_SHARE = _gauge("column_null_share", "Share of a column's values that are missing.", "column")
OUTSIDE_SHARE = _gauge(
    "column_outside_share", "Share of a column's values beyond the fitted range.", "column"
)
DRIFTED = _gauge("drift_detected", "1 when a column or the joint distribution has drifted.")
DRIFTED_COLUMNS = _gauge("drift_columns", "Columns that have drifted.")
JOINT_SCORE = _gauge("drift_joint_score", "How far the joint distribution has moved.")
JOINT_DRIFTED = _gauge("drift_joint_detected", "1 when the joint distribution has drifted.")
KS = _gauge("drift_ks", "Kolmogorov-Smirnov distance of a column.", "column")
PSI = _gauge("drift_psi", "Population stability index of a column.", "column")


class RequestMetrics:
    """What this process has done."""

    def __init__(self, stream: str, registry: CollectorRegistry) -> None:
        self._stream = stream
        self._requests = Counter(
            "densketch_requests_total",
            "Requests that got a reply. The outcome is ok or an error code.",
            ["stream", "transport", "op", "outcome"],
            registry=registry,
        )
        self._duration = Histogram(
            "densketch_request_duration_seconds",
            "From reading a request to handing over the last of its reply.",
            ["stream", "op"],
            registry=registry,
            buckets=_LATENCY_BUCKETS,
        )
        self._dropped = Counter(
            "densketch_dropped_requests_total",
            "Requests that were older than --max-request-age when their turn came.",
            ["stream", "transport"],
            registry=registry,
        )
        self._undelivered = Counter(
            "densketch_undelivered_replies_total",
            "Replies that Kafka did not take.",
            ["stream"],
            registry=registry,
        ).labels(stream)
        self._duration.labels(stream, "sample")
        for transport in ("kafka", "http"):
            self._dropped.labels(stream, transport)
            for op in FIELDS_OF_OP:
                self._requests.labels(stream, transport, op, "ok")

    def served(self, transport: str, op: str, outcome: str, seconds: float) -> None:
        self._requests.labels(self._stream, transport, op, outcome).inc()
        self._duration.labels(self._stream, op).observe(seconds)

    def dropped(self, transport: str) -> None:
        self._dropped.labels(self._stream, transport).inc()

    def undelivered(self) -> None:
        self._undelivered.inc()
