"""What can be set, checked when it is made. Durations are seconds.

This module loads nothing heavy, so that the command line can read its defaults.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Literal

from densketch.errors import SettingsError
from densketch.limits import MAX_COLUMNS, MAX_SEGMENTS

GridKind = Literal["quantile", "regular", "aligned", "l1-lsh", "l2-lsh"]
RecordFormat = Literal["auto", "json", "csv", "float32", "float64"]
BadValues = Literal["reject", "missing"]

DEFAULT_WINDOW = 600.0
DEFAULT_RETENTION = 86_400.0
DEFAULT_MAX_SEGMENTS = 32
FIT_RECORDS = 10_000

_LEAST_SIZES = {"repetitions": 1, "buckets": 1, "heap_size": 1, "tail_size": 0, "seed": 0}
TOPIC_NAME = re.compile(r"[A-Za-z0-9._-]{1,249}")


def flag(name: str) -> str:
    """The command-line spelling of a setting, for messages."""
    return "--" + name.replace("_", "-")


def _require(holds: bool, name: str, rule: str) -> None:
    if not holds:
        raise SettingsError(f"{flag(name)} {rule}")


def _require_topic_name(name: str, value: str) -> None:
    rule = f"{value[:60]!r} is no Kafka topic name: use up to 249 letters, digits, '.', '_' and '-'"
    _require(bool(TOPIC_NAME.fullmatch(value)), name, rule)


@dataclass(frozen=True, kw_only=True)
class SketchSettings:
    """The grid and the sizes of a sketch. None leaves the choice to densketch."""

    grid: GridKind | None = None
    width: tuple[float, ...] | None = None
    repetitions: int | None = None
    buckets: int | None = None
    heap_size: int | None = None
    tail_size: int | None = None
    seed: int | None = None
    rules: bool | None = None
    events: bool | None = None

    def __post_init__(self) -> None:
        for name, least in _LEAST_SIZES.items():
            value = getattr(self, name)
            _require(value is None or value >= least, name, f"must be at least {least}")
        if self.needs_fit:
            _require(self.width is None, "width", "needs --grid regular, aligned, l1-lsh or l2-lsh")
            return
        _require(not self.events, "events", "needs --grid quantile, which is the default")
        widths = self.width or ()
        _require(bool(widths), "grid", f"{self.grid} needs --width")
        _require(all(0 < width < math.inf for width in widths), "width", "must be above 0")
        _require(self.grid == "aligned" or len(widths) == 1, "width", f"is one number for --grid {self.grid}")

    @property
    def needs_fit(self) -> bool:
        return self.grid in (None, "quantile")


@dataclass(frozen=True, kw_only=True)
class DefinitionSettings:
    """What the user insists on in a stream's definition. None adopts what is stored, or the default."""

    features: tuple[str, ...] | None = None
    text: tuple[str, ...] | None = None
    bad_values: BadValues | None = None
    format: RecordFormat | None = None
    fields: tuple[str, ...] | None = None
    time_field: str | None = None
    segment_by: str | None = None
    window: float | None = None
    retention: float | None = None
    max_segments: int | None = None
    sketch: SketchSettings = SketchSettings()

    def __post_init__(self) -> None:
        for name in ("features", "text", "fields"):
            names = getattr(self, name)
            if names is not None:
                _require(0 < len(names) <= MAX_COLUMNS, name, f"takes 1 to {MAX_COLUMNS} names")
                _require(all(names), name, "holds an empty name")
                _require(len(set(names)) == len(names), name, "holds a name twice")
        _require(not self.window or self.window >= 1, "window", "must be at least 1s, or 0 for no windows")
        _require(self.retention is None or self.retention >= 1, "retention", "must be at least 1s")
        in_range = self.max_segments is None or 1 <= self.max_segments <= MAX_SEGMENTS
        _require(in_range, "max_segments", f"must be from 1 to {MAX_SEGMENTS}")


@dataclass(frozen=True, kw_only=True)
class KafkaSettings:
    """Where a stream is. `stream` tells apart several sketches of one topic."""

    kafka: str = "127.0.0.1:9092"
    topic: str
    stream: str | None = None
    properties: Mapping[str, str] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        _require(bool(self.kafka.strip()), "kafka", "needs a broker's host:port")
        _require("@" not in self.kafka, "kafka", "takes host:port alone; give credentials with -X")
        _require("," not in self.topic, "topic", "takes one topic in this command")
        _require_topic_name("topic", self.topic)
        _require_topic_name("stream" if self.stream else "topic", self.request_topic)

    @property
    def name(self) -> str:
        """The stream's name in Redis keys, metric labels, group ids and its request and reply topics."""
        return self.stream or self.topic

    @property
    def request_topic(self) -> str:
        return f"{self.name}.requests"

    @property
    def reply_topic(self) -> str:
        return f"{self.name}.replies"


@dataclass(frozen=True, kw_only=True)
class ServiceSettings(KafkaSettings):
    """What both services take. Port 0 is any free port, which the log then gives."""

    redis: str = field(default="redis://127.0.0.1:6379", repr=False)
    host: str = "127.0.0.1"
    port: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        _require(0 <= self.port <= 65_535, "port", "must be from 0 to 65535")


@dataclass(frozen=True, kw_only=True)
class ConsumerSettings(ServiceSettings):
    has_run_defaults: ClassVar[bool] = False

    definition: DefinitionSettings = DefinitionSettings()
    snapshot_interval: float = 5.0
    start: str | None = None
    warmup_records: int = 1000
    warmup_timeout: float | None = None
    dead_letter_topic: str | None = None
    schema_registry: str | None = field(default=None, repr=False)
    registry_properties: Mapping[str, str] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        _require(self.snapshot_interval >= 0.05, "snapshot_interval", "must be at least 50ms")
        _require(1 <= self.warmup_records <= FIT_RECORDS, "warmup_records", f"must be 1 to {FIT_RECORDS}")
        if self.dead_letter_topic is not None:
            _require_topic_name("dead_letter_topic", self.dead_letter_topic)
            is_own = self.dead_letter_topic in (self.topic, self.request_topic, self.reply_topic)
            _require(not is_own, "dead_letter_topic", "cannot be the stream's data, request or reply topic")

    @property
    def group(self) -> str:
        return self.properties.get("group.id", f"densketch.{self.name}")


@dataclass(frozen=True, kw_only=True)
class RunSettings(ConsumerSettings):
    """The consumer of `densketch run`, whose new streams are not bound by the consumer's defaults."""

    has_run_defaults: ClassVar[bool] = True

    warmup_timeout: float | None = 60.0


@dataclass(frozen=True, kw_only=True)
class SnapshotterSettings(ServiceSettings):
    """`reply_topics` are patterns with `*` that add to the stream's own reply topics."""

    port: int = 9464
    token: str | None = field(default=None, repr=False)
    reply_topics: tuple[str, ...] = ()
    max_request_age: float = 60.0
    replication_factor: int | None = None
    novel_only: bool = False
    sensitivity: float = 1.0
    mute: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        _require(self.max_request_age > 0, "max_request_age", "must be above 0")
        _require(self.replication_factor != 0, "replication_factor", "must be at least 1")
        _require(0.1 <= self.sensitivity <= 10, "sensitivity", "must be from 0.1 to 10")
