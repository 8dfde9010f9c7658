"""The warm-up of a stream that has --events: keeps the first records, and learns their shape."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from densketch.errors import InputError
from densketch.events.envelopes import learn_envelope
from densketch.events.keys import learn_key
from densketch.events.layout import lay_out
from densketch.events.learning import Wishes
from densketch.events.shape import WriterSchema
from densketch.settings import FIT_RECORDS
from densketch.stream.definition import Reading
from densketch_consumer.decode.events.records import named, table_records, wrong_length
from densketch_consumer.decode.formats.messages import MessageReader
from densketch_consumer.decode.formats.tables import Table, check_size
from densketch_consumer.decode.formats.wrapped_values import plain_value
from densketch_consumer.decode.outcomes import BadRecord, Skip
from densketch_consumer.decode.registry.schemas import Registry
from densketch_consumer.decode.rows.field_finder import position_names
from densketch_consumer.decode.survey import Findings, Survey

_MOST_KEPT_BYTES = 32 * 2**20
_MOST_SCHEMAS = 16
_MOST_REASONS = 200


@dataclass(frozen=True)
class _Example:
    """`document` is the message as sent, if it held this record alone. `width` is 0 if that had names."""

    record: dict[str, Any]
    width: int
    document: Any = None
    key: bytes | None = None
    schema: WriterSchema | None = None


class EventSurvey(Survey):
    def __init__(self, reading: Reading, wanted: Sequence[str] | None, registry: Registry | None) -> None:
        super().__init__(reading, wanted, registry)
        self._wishes = wishes_of(reading, wanted)
        # Only a name such as `data.price` is passed on, which keeps a CloudEvent closed. The others would
        # draw fields of the envelope into the record.
        names = [name for name in (*self._wanted, *reading.text, *self._reserved) if name.startswith("data.")]
        self._reader = MessageReader(replace(reading, time_field=None, segment_by=None), registry, names)
        self._examples: list[_Example] = []

    def add(
        self,
        values: Sequence[bytes | None],
        schema_ids: Sequence[bytes | None] | None = None,
        keys: Sequence[bytes | None] | None = None,
    ) -> None:
        nothing = [None] * len(values)
        messages = list(zip(values, schema_ids or nothing, keys or nothing, strict=True))
        self._reader.start_batch()
        for value, schema_id, _ in messages:
            self._reader.fetch_schema(value, schema_id)
        for value, schema_id, key in messages:
            try:
                examples = self._examples_in(value, schema_id, key)
            except BadRecord as fault:
                self._reject(fault)
                continue
            self.rows += len(examples)
            if self._kept_bytes < _MOST_KEPT_BYTES:
                self._examples += examples[: 2 * FIT_RECORDS - len(self._examples)]
                self._kept_bytes += len(value or b"") * bool(examples)

    def finish(self) -> Findings:
        if not self.rows:
            raise InputError(f"no usable record yet{f': {self.problem}' if self.problem else ''}")
        width = Counter(each.width for each in self._examples).most_common(1)[0][0]
        examples = [each for each in self._examples if each.width == width]
        layout = lay_out([each.record for each in examples], self._wishes, plain_value)
        shape, whole = layout.shape, [each for each in examples if each.document is not None]
        if len(whole) > len(examples) / 2:
            shape.positional = bool(width)
            pairs = [(each.document, each.record) for each in whole]
            shape.envelope = learn_envelope(shape.record, pairs, plain_value)
            shape.packaging.key = learn_key([each.document for each in whole], [each.key for each in whole])
        # Of the schemas that give the same fields, the one that was used last.
        schemas = {each.schema.fields: each.schema for each in whole if each.schema}
        if sum(each.schema is not None for each in whole) > len(examples) / 2:
            shape.packaging.schemas = tuple(schemas.values())[-_MOST_SCHEMAS:]
        left_out = dict(list(layout.left_out.items())[:_MOST_REASONS])
        return Findings(
            layout.columns, left_out, layout.rows, replace(self._reading, unwraps=True), shape.to_bytes()
        )

    def _examples_in(self, value: bytes | None, schema_id: bytes | None, key: bytes | None) -> list[_Example]:
        content = self._reader.read(value, schema_id)
        if isinstance(content, Table):
            width = content.numbers.shape[1] * (content.names is None)
            return [_Example(each, width) for each in table_records(content, self._names_for, self._reading)]
        if not isinstance(content, list):
            return []
        check_size(len(content), 1)
        examples = []
        for record in content:
            if isinstance(record, BadRecord):
                self._reject(record)
            elif record and not isinstance(record, Skip):
                examples.append(
                    _Example(named(record, self._names_for), len(record) * isinstance(record, list))
                )
        if len(content) == len(examples) == 1 and value and self._reading.format != "csv":
            (document,) = self._reader.documents(value, schema_id)
            is_batch = isinstance(document, list) and not examples[0].width
            schema = self._schema_of(value, schema_id, document)
            return [replace(examples[0], document=None if is_batch else document, key=key, schema=schema)]
        return examples

    def _schema_of(self, value: bytes, header: bytes | None, document: Any) -> WriterSchema | None:
        if (framing := self._reader.framing(value, header)) is None:
            return None
        schema, frame = framing
        return WriterSchema(
            kind=schema.kind,
            text="" if schema.kind == "JSON" else schema.text,
            references=schema.references,
            frame=frame,
            in_header=bool(header),
            fields=tuple(sorted(document)) if isinstance(document, dict) and schema.kind != "JSON" else (),
        )

    def _names_for(self, width: int) -> Sequence[str]:
        check_size(1, width)
        if self._reading.fields and width != len(self._reading.fields):
            raise wrong_length(width, len(self._reading.fields))
        return self._reading.fields or position_names(width)


def wishes_of(reading: Reading, features: Sequence[str] | None) -> Wishes:
    return Wishes(features or (), reading.text, reading.time_field, reading.segment_by)
