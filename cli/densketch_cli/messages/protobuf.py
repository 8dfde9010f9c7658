"""Writes an event's JSON value as Protobuf."""

import base64
from decimal import Decimal
from typing import Any

from google.protobuf import json_format
from google.protobuf.descriptor import FieldDescriptor

from densketch.events.shape import WriterSchema
from densketch_consumer.decode.registry.framed import frame_of
from densketch_consumer.decode.registry.protobuf_bodies import ProtobufReader, read_indexes
from densketch_consumer.decode.registry.schemas import Schema


class ProtobufWriter:
    def __init__(self, schema: WriterSchema) -> None:
        reader = ProtobufReader(Schema(schema.kind, schema.text, schema.references))
        self._class = reader.class_at(read_indexes(schema.frame[len(frame_of(schema.frame)) :] or b"\0")[0])

    def write(self, event: Any) -> bytes:
        """Raises ValueError if the event does not fit."""
        try:
            message = json_format.ParseDict(_canonical(self._class.DESCRIPTOR, event), self._class())
        except json_format.ParseError as error:
            raise ValueError(str(error)) from None
        return bytes(message.SerializePartialToString())


def _canonical(message: Any, value: Any) -> Any:
    """The value as Protobuf's own JSON has it, where that differs from what the decoder reads."""
    match message.full_name:
        case "google.protobuf.Timestamp":
            return value if "T" in value else f"{value}T00:00:00Z"
        case "google.protobuf.Duration":
            return f"{value:.9f}s"
        case "google.protobuf.BytesValue":
            return _base64(value.encode())
        case "confluent.type.Decimal":
            scale = max(-int(Decimal(repr(value)).as_tuple().exponent), 0)
            unscaled = int(Decimal(repr(value)).scaleb(scale))
            content = unscaled.to_bytes(unscaled.bit_length() // 8 + 1, "big", signed=True)
            return {"value": _base64(content), "scale": scale}
        case name if name.startswith("google.protobuf.") or not isinstance(value, dict):
            return value
    fields = [field for field in message.fields if value.get(field.name) is not None]
    # Only one field of a oneof can be set.
    chosen = {field.containing_oneof or field: field for field in fields}
    return {field.name: _field(field, value[field.name]) for field in chosen.values()}


def _field(field: Any, value: Any) -> Any:
    if field.message_type is not None and field.message_type.GetOptions().map_entry:
        inner = field.message_type.fields_by_name["value"]
        return {
            key.lower() if key in ("True", "False") else key: _single(inner, each)
            for key, each in value.items()
        }
    if field.is_repeated:
        return [_single(field, each) for each in value if each is not None]
    return _single(field, value)


def _single(field: Any, value: Any) -> Any:
    if field.type == FieldDescriptor.TYPE_BYTES:
        return _base64(str(value).encode())
    if field.type == FieldDescriptor.TYPE_ENUM:
        return value.removeprefix("unknown ")
    return value if field.message_type is None else _canonical(field.message_type, value)


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()
