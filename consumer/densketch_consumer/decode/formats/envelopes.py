"""Finds the records in a document: in a batch, Kafka Connect's envelope, a change event or a CloudEvent.

`bulk/enclosing.py` must decline every message that this module would open in another way than it does.
"""

import base64
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import lru_cache
from typing import Any, TypeAlias

import msgspec

from densketch.limits import MAX_JSON_DEPTH
from densketch.records.reasons import Reason
from densketch.records.values import excerpt
from densketch.stream.definition import Reading
from densketch_consumer.decode.formats.json_text import check_nesting
from densketch_consumer.decode.formats.logical_types import read_decimal, time_reader
from densketch_consumer.decode.outcomes import BadRecord, Record, Skip

COUNTED_OPERATIONS = ("c", "r", "u")
SKIPPED_OPERATIONS = {"d": Skip.DELETE, "t": Skip.TRUNCATE}
# What --time-field and --segment-by may name in the change event when the row has no such field.
EVENT_FIELDS = ("op", "source", "ts_ms", "ts_us", "ts_ns")
DELETED_FLAG = "__deleted"
CLOUD_EVENT_MARK = "specversion"

_LONGEST_CACHED_SCHEMA = 2**18

_Converter: TypeAlias = Callable[[Any], Any]


class _ConnectEnvelope(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    schema: msgspec.Raw
    payload: Any


_parse_envelope = msgspec.json.Decoder(_ConnectEnvelope).decode


class EventData(dict[str, Any]):
    """A record that was taken out of a CloudEvent."""


class Lookup:
    """What the names that a stream looks for mean for its envelopes."""

    def __init__(self, reading: Reading, names: Collection[str]) -> None:
        labels = (reading.time_field or "", reading.segment_by or "")
        self.event_fields = tuple(name for name in labels if name.partition(".")[0] in EVENT_FIELDS)
        self.roots = {name.partition(".")[0] for name in names}
        # A name such as `data.price` is of the whole event.
        self.opens_cloud_events = "data" not in self.roots
        # A stream that was not defined on opened events means the event's `type`, even if its data has one.
        self.prefers_data = reading.unwraps


def find_records(document: Any, lookup: Lookup) -> list[Record]:
    """The records of one document. Some fields that a record lacks come from its event, by `lookup`."""
    if isinstance(document, dict):
        document = _open_connect(document)
    if isinstance(document, list):
        if document and isinstance(document[0], dict | list):
            return [_batch_element(element, lookup) for element in document]
        return [document]
    return [_single(document, lookup)]


def find_connect_records(message: bytes, lookup: Lookup) -> list[Record] | None:
    """A short cut that parses Connect's schema, most of each message, only once. None if it cannot."""
    check_nesting(message)
    try:
        envelope = _parse_envelope(message)
        if len(envelope.schema) > _LONGEST_CACHED_SCHEMA:
            return None
        convert = _cached_converter(bytes(envelope.schema))
    except (ValueError, msgspec.MsgspecError, RecursionError):
        return None
    if convert is None or not isinstance(envelope.payload, dict):
        return None
    return [_single(convert(envelope.payload), lookup)]


def _batch_element(element: Any, lookup: Lookup) -> Record:
    if isinstance(element, list):
        return element
    if isinstance(element, dict):
        return _single(_open_connect(element), lookup)
    return BadRecord(Reason.MALFORMED, f"{excerpt(element)} stands among the records of a batch")


def _single(document: Any, lookup: Lookup) -> Record:
    if isinstance(document, dict):
        if "op" in document and ("after" in document or "before" in document):
            return _open_change(document, lookup.event_fields)
        if CLOUD_EVENT_MARK in document and "source" in document and lookup.opens_cloud_events:
            return _open_cloud_event(document, lookup)
        deleted = document.get(DELETED_FLAG)
        return Skip.DELETE if deleted is True or deleted == "true" else document
    if document is None:
        return Skip.TOMBSTONE
    if isinstance(document, list | BadRecord):
        return document
    if isinstance(document, str | bytes):
        return BadRecord(Reason.MALFORMED, f"{excerpt(document)} is neither an object nor an array")
    return [document]


def _open_change(event: dict[str, Any], event_fields: tuple[str, ...]) -> Record:
    operation, row = event["op"], event.get("after")
    if not isinstance(operation, str):
        return event
    if isinstance(row, str) and row.startswith("{"):  # MongoDB's connector sends the row as JSON text
        try:
            check_nesting(row.encode())
            row = msgspec.json.decode(row)
        except (ValueError, msgspec.MsgspecError, RecursionError, BadRecord):
            return BadRecord(Reason.MALFORMED, f"a change event's row is not usable JSON: {excerpt(row)}")
    if not isinstance(row, dict | None) or not isinstance(event.get("before"), dict | str | None):
        return event  # a record that happens to have these names
    if operation in SKIPPED_OPERATIONS:
        return SKIPPED_OPERATIONS[operation]
    if operation not in COUNTED_OPERATIONS:
        return event
    if row is None:
        return BadRecord(Reason.NO_FEATURES, f"a change event with op {operation!r} has no row in 'after'")
    for name in event_fields:
        root, _, key = name.partition(".")
        if root not in row:
            value = event.get(root)
            row.setdefault(name, value.get(key) if key and isinstance(value, dict) else value)
    return row


def _open_cloud_event(event: dict[str, Any], lookup: Lookup) -> Record:
    data = _event_data(event)
    if isinstance(data, dict):
        data = _open_connect(data)
    if isinstance(data, dict):
        if "iodebeziumop" in event:  # Debezium moves the operation out of its change event
            data.setdefault("op", event["iodebeziumop"])
        data = _single(data, lookup)
    if isinstance(data, Skip | BadRecord):
        return data
    row = EventData(data if isinstance(data, dict) else {"data": data})
    for root in lookup.roots & event.keys():
        if not (lookup.prefers_data and root in row):
            row[root] = event[root]
    return row


def _event_data(event: dict[str, Any]) -> Any:
    """An object may also come as JSON text, or as that in base64."""
    data, encoded = event.get("data"), event.get("data_base64")
    with suppress(ValueError, msgspec.MsgspecError, RecursionError, BadRecord):
        text = data.encode() if isinstance(data, str) else b""
        if isinstance(encoded, str):
            text = base64.b64decode(encoded, validate=True)
        if text.lstrip().startswith(b"{"):
            check_nesting(text)
            return msgspec.json.decode(text)
    return data


def is_connect(document: dict[str, Any]) -> bool:
    return len(document) == 2 and "payload" in document and _is_connect_schema(document.get("schema", 0))


def connect_converter(schema: Any) -> _Converter:
    return _converter(schema, 0) or _unchanged


def _open_connect(document: dict[str, Any]) -> Any:
    return connect_converter(document["schema"])(document["payload"]) if is_connect(document) else document


def _is_connect_schema(schema: object) -> bool:
    return schema is None or (isinstance(schema, dict) and "type" in schema)


@lru_cache(maxsize=64)
def _cached_converter(schema_text: bytes) -> _Converter | None:
    schema = msgspec.json.decode(schema_text)
    return connect_converter(schema) if _is_connect_schema(schema) else None


def _unchanged(value: Any) -> Any:
    return value


def _converter(schema: Any, depth: int) -> _Converter | None:
    """What turns a payload's decimals and times into values, in place. None where there are none."""
    if not isinstance(schema, dict) or depth > MAX_JSON_DEPTH:
        return None
    kind, name = schema.get("type"), schema.get("name")
    if name == "org.apache.kafka.connect.data.Decimal":
        scale = _scale(schema.get("parameters"))
        return lambda value: read_decimal(value, scale)
    if kind == "bytes":  # so that base64 such as "1234" is not taken for a number
        return lambda value: value.encode(errors="replace") if isinstance(value, str) else value
    if kind == "struct" and isinstance(schema.get("fields"), list):
        return _struct_converter(schema["fields"], depth + 1)
    if kind in ("array", "map"):
        element = _converter(schema.get("items" if kind == "array" else "values"), depth + 1)
        return None if element is None else _collection_converter(element)
    return time_reader(name)


def _scale(parameters: Any) -> int | None:
    try:
        return int(parameters["scale"])
    except (KeyError, TypeError, ValueError, OverflowError):
        return None


def _struct_converter(fields: list[Any], depth: int) -> _Converter | None:
    converters = {
        field["field"]: converter
        for field in fields
        if (converter := _converter(field, depth)) and isinstance(field.get("field"), str)
    }

    def convert(value: Any) -> Any:
        if isinstance(value, dict):
            for name in converters.keys() & value.keys():
                value[name] = converters[name](value[name])
        return value

    return convert if converters else None


def _collection_converter(element: _Converter) -> _Converter:
    def convert(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: element(item) for key, item in value.items()}
        return [element(item) for item in value] if isinstance(value, list) else value

    return convert
