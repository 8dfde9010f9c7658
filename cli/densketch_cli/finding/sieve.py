"""From Kafka's messages to the records that meet the criteria, each with its score and causes."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import msgspec
import numpy as np
from confluent_kafka import Message

from densketch.events.names import NameBook
from densketch.kafka.headers import headers_of
from densketch.limits import MAX_DECODED_VALUES
from densketch.records.times import format_time, parse_times
from densketch.sketch import Column, DensitySketch
from densketch.stream.definition import MISSING_SEGMENT, Reading
from densketch_cli.finding.criteria import Criteria, holds
from densketch_consumer.decode import RecordDecoder, Registry
from densketch_consumer.decode.events.decoder import EventDecoder
from densketch_consumer.decode.events.records import find, named, table_records
from densketch_consumer.decode.formats.messages import MessageReader
from densketch_consumer.decode.formats.tables import Table
from densketch_consumer.decode.formats.wrapped_values import plain_value
from densketch_consumer.decode.outcomes import BadRecord, Skip
from densketch_consumer.decode.rows.field_finder import FieldFinder
from densketch_consumer.kafka.partition_batch import SCHEMA_ID_HEADER

_MOST_CAUSES = 3
_LEAST_CAUSE = 0.05


@dataclass(slots=True)
class Found:
    """`index` is the record's place in its message. `time` is epoch seconds, or NaN."""

    partition: int
    offset: int
    index: int
    time: float
    record: dict[str, Any] | None
    score: float | None = None
    causes: dict[str, float] = field(default_factory=dict)

    def as_json(self) -> str:
        time = None if math.isnan(self.time) else format_time(self.time)
        place = {"partition": self.partition, "offset": self.offset, "index": self.index, "time": time}
        whole = place | {"score": self.score, "causes": self.causes, "record": self.record}
        try:
            # msgspec writes NaN as null, and json spells control characters out.
            return json.dumps(json.loads(msgspec.json.encode(whole)))
        except (ValueError, TypeError):  # Half of a surrogate pair, or an integer of thousands of digits.
            return json.dumps(whole, default=str)


@dataclass
class Account:
    """What was looked at. `named` holds the fields of the conditions that some record had."""

    records: int = 0
    unreadable: int = 0
    unscored: int = 0
    problem: str = ""
    named: set[str] = field(default_factory=set)


class _ClosedBook(NameBook):
    """A text that the sketch has not met stays without a name, and so scores as rare."""

    def admit(self, texts: Mapping[int, Iterable[str]]) -> None:
        pass


class Sieve:
    def __init__(self, criteria: Criteria, registry: Registry | None) -> None:
        self.account = Account()
        self._criteria = criteria
        self._registry = registry

    def use(self, reading: Reading, columns: Sequence[Column], sketch: DensitySketch | None) -> None:
        """Read and score by these from now on. With no sketch, nothing gets a score."""
        self._reading, self._sketch = reading, sketch
        self._layout = FieldFinder(reading, columns)
        self._columns = {column.name: column for column in columns}
        self._reader = MessageReader(reading, self._registry, self._layout.slots)
        if sketch is not None and sketch.shape:
            self._decoder: RecordDecoder = EventDecoder(reading, sketch, None, _ClosedBook(tuple(columns)))
        elif sketch is not None:
            self._decoder = RecordDecoder(reading, sketch)

    def pick(self, messages: Sequence[Message], most: int | None = None) -> list[Found]:
        """The first `most` of their records that meet the criteria, in the order of the messages."""
        criteria, step = self._criteria, max(1, MAX_DECODED_VALUES // len(self._columns) // 8)
        self._reader.start_batch()
        picked: list[Found] = []
        waiting: list[Found] = []
        for at, message in enumerate(messages, 1):
            if self._reading.time_field or self._is_in_span(_stamp(message)):
                waiting += self._records(message)
            if len(waiting) >= step or at == len(messages):
                matching, waiting = list(filter(self._matches, self._timed(waiting))), []
                picked += self._scored(matching if criteria.unusual is not None else matching[:most])
                if most is not None and len(picked) >= most:
                    break
        return picked[:most]

    def time_of(self, message: Message) -> float:
        """That of its first record, or else Kafka's."""
        found = self._records(message, Account())[:1] if self._reading.time_field else []
        times = [time for time in self._times(found) if not math.isnan(time)]
        return times[0] if times else _stamp(message)

    def _records(self, message: Message, account: Account | None = None) -> list[Found]:
        account, names_for = account or self.account, self._layout.names_for
        schema_id = dict(headers_of(message)).get(SCHEMA_ID_HEADER) if self._registry else None
        records: list[Any]
        try:
            content = self._reader.read(message.value(), schema_id)
            if isinstance(content, Table):
                records = table_records(content, names_for, self._reading)
            else:
                records = content if isinstance(content, list) else []
        except BadRecord as fault:
            records = [fault]
        found, place = [], (message.partition() or 0, message.offset() or 0)
        for index, record in enumerate(records):
            try:
                if isinstance(record, BadRecord):
                    raise record
                if not isinstance(record, Skip):
                    found.append(Found(*place, index, _stamp(message), named(record, names_for)))
            except BadRecord as fault:
                account.unreadable, account.problem = account.unreadable + 1, fault.detail
        return found

    def _times(self, found: list[Found]) -> list[float]:
        if not (found and (name := self._reading.time_field)):
            return [each.time for each in found]
        return list(parse_times([plain_value(find(each.record, name)) for each in found]).tolist())

    def _timed(self, found: list[Found]) -> list[Found]:
        for each, time in zip(found, self._times(found), strict=True):
            each.time = time
        inside = [each for each in found if self._is_in_span(each.time)]
        self.account.records += len(inside)
        return inside

    def _is_in_span(self, time: float) -> bool:
        return self._criteria.start <= time < self._criteria.end or not self._criteria.has_span

    def _matches(self, found: Found) -> bool:
        is_match = True
        for name, condition in self._criteria.where.items():
            if (value := plain_value(find(found.record, name))) is not None:
                self.account.named.add(name)
            is_match = is_match and holds(condition, value, self._columns.get(name))
        if is_match and (segment := self._criteria.segment) is not None:
            label = plain_value(find(found.record, self._reading.segment_by or ""))
            return holds(None if segment == MISSING_SEGMENT else segment, label, None)
        return is_match

    def _scored(self, found: list[Found]) -> list[Found]:
        """A record that the consumer would reject has no score."""
        if self._sketch is None or not found:
            return found
        decoded = self._decoder.decode_records([each.record or {} for each in found])
        scored = [found[at] for at in np.flatnonzero(decoded.message_rows).tolist()]
        self.account.unscored += len(found) - len(scored)
        scores, least = self._sketch.anomaly_score(decoded.rows), self._criteria.unusual
        kept = np.arange(len(scores)) if least is None else np.flatnonzero(scores > least)
        names = list(self._columns)
        for at, shares in zip(kept.tolist(), self._sketch.anomaly_causes(decoded.rows[kept]), strict=True):
            first = np.argsort(-shares, kind="stable")[:_MOST_CAUSES].tolist()
            scored[at].score = round(float(scores[at]), 3)
            scored[at].causes = {
                names[column]: round(float(shares[column]), 2)
                for column in first
                if shares[column] >= _LEAST_CAUSE or column == first[0]
            }
        return found if least is None else [scored[at] for at in kept.tolist()]


def _stamp(message: Message) -> float:
    milliseconds = message.timestamp()[1]
    return math.nan if milliseconds < 0 else milliseconds / 1000
