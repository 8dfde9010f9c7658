"""The warm-up of a stream that has --events: keeps the first records, and learns their shape."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from densketch.events.envelopes import learn_envelope
from densketch.events.keys import learn_key
from densketch.events.layout import lay_out
from densketch.events.learning import Wishes
from densketch.events.shape import WriterSchema
from densketch.settings import FIT_RECORDS
from densketch.stream.definition import Reading
from densketch_consumer.decode.events.records import named, table_records, wrong_length
from densketch_consumer.decode.formats.messages import Content, MessageReader
from densketch_consumer.decode.formats.tables import Table, check_size
from densketch_consumer.decode.formats.wrapped_values import plain_value
from densketch_consumer.decode.outcomes import BadRecord, Skip
from densketch_consumer.decode.registry.schemas import Registry
from densketch_consumer.decode.rows.field_finder import position_names
from densketch_consumer.decode.survey import Findings, Message, Survey

_MOST_KEPT_BYTES = 32 * 2**20
_MOST_SCHEMAS = 16
_MOST_DOCUMENTS = 500


class _Example(NamedTuple):
    """`width` is 0 if the record had names. It has its `message` if that held it alone."""

    record: dict[str, Any]
    width: int
    message: Message | None = None


class EventSurvey(Survey):
    def __init__(self, reading: Reading, wanted: Sequence[str] | None, registry: Registry | None) -> None:
        super().__init__(reading, wanted, registry)
        self._wishes = wishes_of(reading, wanted)
        # Only a name such as `data.price` is passed on, which keeps a CloudEvent closed. The others would
        # draw fields of the envelope into the record.
        names = [name for name in (*self._wanted, *reading.text, *self._reserved) if name.startswith("data.")]
        self._reader = MessageReader(replace(reading, time_field=None, segment_by=None), registry, names)
        self._examples: list[_Example] = []

    def _take(self, content: Content, message: Message) -> int:
        examples = self._examples_in(content, message)
        if self._kept_bytes < _MOST_KEPT_BYTES:
            self._examples += examples[: 2 * FIT_RECORDS - len(self._examples)]
            self._kept_bytes += len(message[0] or b"") * bool(examples)
        return len(examples)

    def _findings(self) -> Findings:
        width = Counter(each.width for each in self._examples).most_common(1)[0][0]
        examples = [each for each in self._examples if each.width == width]
        layout = lay_out([each.record for each in examples], self._wishes, plain_value)
        shape, alone = layout.shape, [(each.message, each.record) for each in examples if each.message]
        some = alone[:: 1 + len(alone) // _MOST_DOCUMENTS]
        sent = [(self._document(message), record, message[2]) for message, record in some]
        # A list around a record with names is a batch of one.
        whole = [each for each in sent if width or not isinstance(each[0], list)]
        if len(whole) * len(alone) > len(sent) * len(examples) / 2:
            shape.positional = bool(width)
            shape.envelope = learn_envelope(shape.record, [each[:2] for each in whole], plain_value)
            shape.packaging.key = learn_key([each[0] for each in whole], [each[2] for each in whole])
            shape.packaging.schemas = self._schemas([message for message, _ in alone], len(examples))
        reading = replace(self._reading, unwraps=True)
        return Findings(layout.columns, layout.left_out, layout.rows, reading, shape.to_bytes())

    def _examples_in(self, content: Content, message: Message) -> list[_Example]:
        if isinstance(content, Table):
            width = content.numbers.shape[1] * (content.names is None)
            return [_Example(each, width) for each in table_records(content, self._names_for, self._reading)]
        if not isinstance(content, list):
            return []
        check_size(len(content), 1)
        examples, whole = [], message if len(content) == 1 and self._reading.format != "csv" else None
        for record in content:
            if isinstance(record, BadRecord):
                self._reject(record)
            elif record and not isinstance(record, Skip):
                width = len(record) * isinstance(record, list)
                examples.append(_Example(named(record, self._names_for), width, whole))
        return examples

    def _document(self, message: Message) -> Any:
        """As it was sent. Opening its envelopes has changed the one that was read."""
        return self._reader.documents(message[0] or b"", message[1])[0]

    def _schemas(self, messages: list[Message], records: int) -> tuple[WriterSchema, ...]:
        """No schemas unless most records have one. Of those that give the same fields, the last used."""
        framed = [
            (each, found) for each in messages if (found := self._reader.framing(each[0] or b"", each[1]))
        ]
        schemas = {}
        for message, (schema, frame) in framed if len(framed) > records / 2 else ():
            document = self._document(message) if schema.kind != "JSON" else None
            fields = tuple(sorted(document)) if isinstance(document, dict) else ()
            schemas[fields] = WriterSchema(
                kind=schema.kind,
                text="" if schema.kind == "JSON" else schema.text,
                references=schema.references,
                frame=frame,
                in_header=bool(message[1]),
                fields=fields,
            )
        return tuple(schemas.values())[-_MOST_SCHEMAS:]

    def _names_for(self, width: int) -> Sequence[str]:
        check_size(1, width)
        if self._reading.fields and width != len(self._reading.fields):
            raise wrong_length(width, len(self._reading.fields))
        return self._reading.fields or position_names(width)


def wishes_of(reading: Reading, features: Sequence[str] | None) -> Wishes:
    return Wishes(features or (), reading.text, reading.time_field, reading.segment_by)
