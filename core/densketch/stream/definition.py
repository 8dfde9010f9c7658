"""A stream's definition: how its records are read and sketched. All of its shards follow the same one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import cast

from densketch.settings import (
    DEFAULT_MAX_SEGMENTS,
    DEFAULT_RETENTION,
    DEFAULT_WINDOW,
    BadValues,
    RecordFormat,
)
from densketch.sketch import Column, DensitySketch
from densketch.stream.frame import seal, unseal
from densketch.v1 import shard_pb2

WHOLE_STREAM = ""
MISSING_SEGMENT = "(missing)"
OVERFLOW_SEGMENT = "(overflow)"


@dataclass(frozen=True)
class Reading:
    """How a message becomes rows.

    `fields` names the values of records that carry no names. `lengths` holds the length that each array
    had in the first records, under "" for the record itself, so that one of another length can be refused.
    `text` names fields that are text whatever they look like. `unwraps` says that the first records came as
    CloudEvents or in Extended JSON, and that the columns are named without those wrappers.
    `takes_text` is false while features are chosen for a grid that has no text columns.
    """

    format: RecordFormat = "auto"
    fields: tuple[str, ...] = ()
    time_field: str | None = None
    segment_by: str | None = None
    lengths: tuple[tuple[str, int], ...] = ()
    text: tuple[str, ...] = ()
    bad_values: BadValues = "reject"
    unwraps: bool = False
    takes_text: bool = field(default=True, compare=False)


@dataclass(frozen=True)
class Start:
    """The offsets, by partition, before which nothing is counted. They mean nothing in a topic made again."""

    topic_id: str = ""
    offsets: Mapping[int, int] = field(default_factory=dict)

    def offset(self, partition: int, topic_id: str) -> int:
        return self.offsets.get(partition, 0) if topic_id == self.topic_id else 0


@dataclass(frozen=True, kw_only=True, eq=False)
class Definition:
    """`template` is an empty sketch with columns. `window` and `retention` are seconds; window 0 is none.

    A grid that was fitted to too few records is fitted again at `refit_at` records, which gives a definition
    that `is_refit`.
    """

    id: str
    topic: str
    template: DensitySketch
    reading: Reading = Reading()
    window: float = DEFAULT_WINDOW
    retention: float = DEFAULT_RETENTION
    max_segments: int = DEFAULT_MAX_SEGMENTS
    left_out: Mapping[str, str] = field(default_factory=dict)
    named_features: tuple[str, ...] = ()
    windows_from: int | None = None
    keeps_history: bool = False
    start: Start = field(default_factory=Start)
    refit_at: int = 0
    is_refit: bool = False

    @property
    def columns(self) -> tuple[Column, ...]:
        return self.template.columns or ()

    @property
    def window_ms(self) -> int:
        return round(self.window * 1000)

    @property
    def retention_ms(self) -> int:
        return round(self.retention * 1000)

    def window_of(self, time_ms: int) -> int:
        """The start of the window that holds a time."""
        return time_ms - time_ms % self.window_ms

    def oldest_window(self, watermark_ms: int) -> int:
        """The start of the first window that is still retained. One that has expired stays so."""
        oldest = self.window_of(watermark_ms - self.retention_ms)
        if self.windows_from is None:
            return oldest
        return max(oldest, self.window_of(min(self.windows_from + self.window_ms - 1, watermark_ms)))

    def to_bytes(self) -> bytes:
        reads_as_missing = self.reading.bad_values == "missing"
        return seal(
            shard_pb2.Definition(
                id=self.id,
                topic=self.topic,
                template=self.template.to_bytes(),
                format=self.reading.format,
                fields=self.reading.fields,
                time_field=self.reading.time_field,
                segment_by=self.reading.segment_by,
                lengths=dict(self.reading.lengths),
                window_ms=self.window_ms,
                retention_ms=self.retention_ms,
                max_segments=self.max_segments,
                left_out=self.left_out,
                named_features=self.named_features,
                windows_from=self.windows_from,
                keeps_history=self.keeps_history,
                named_text=self.reading.text,
                bad_values_missing=reads_as_missing,
                unwraps=self.reading.unwraps,
                start_offsets=self.start.offsets,
                start_topic_id=self.start.topic_id,
                refit_at=self.refit_at,
                is_refit=self.is_refit,
            ),
            # A consumer that knows only version 1 would count other records than this definition does.
            version=2 if reads_as_missing or self.reading.unwraps or self.start.offsets else 1,
        )

    @classmethod
    def from_bytes(cls, blob: bytes) -> "Definition":
        stored = unseal(blob, shard_pb2.Definition)
        return cls(
            id=stored.id,
            topic=stored.topic,
            template=DensitySketch.from_bytes(stored.template),
            reading=Reading(
                cast(RecordFormat, stored.format),
                tuple(stored.fields),
                stored.time_field or None,
                stored.segment_by or None,
                tuple(sorted(stored.lengths.items())),
                tuple(stored.named_text),
                "missing" if stored.bad_values_missing else "reject",
                stored.unwraps,
            ),
            window=stored.window_ms / 1000,
            retention=stored.retention_ms / 1000,
            max_segments=stored.max_segments,
            left_out=dict(sorted(stored.left_out.items())),
            named_features=tuple(stored.named_features),
            windows_from=stored.windows_from if stored.HasField("windows_from") else None,
            keeps_history=stored.keeps_history,
            start=Start(stored.start_topic_id, dict(sorted(stored.start_offsets.items()))),
            refit_at=stored.refit_at,
            is_refit=stored.is_refit,
        )
