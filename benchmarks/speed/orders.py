"""Nested order events of a busy shop, as JSON, Avro and Protobuf."""

import base64
import io
import json
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Any

import fastavro
import msgspec

from tests.consumer.decode.registry.registries import protobuf_type
from tests.core.events.streams import orders

NUMBERS = ("price", "quantity", "total", "shipping", "gift", "customer.id")
TEXTS = ("status", "category", "coupon")
TEN_FIELDS = ("--features", ",".join(NUMBERS), "--text", ",".join(TEXTS), "--time-field", "created_at")

_TIMES = ("created_at", "paid_at")
_TIME = {"type": "long", "logicalType": "timestamp-millis"}
_CUSTOMER = {"id": "long", "zip": "string", "city": "string"}
_PROTOBUF_TYPES = {"long": "INT64", "string": "STRING", "double": "DOUBLE", "boolean": "BOOL"}


def _record(name: str, fields: dict[str, Any]) -> dict[str, Any]:
    return {"type": "record", "name": name, "fields": [{"name": n, "type": t} for n, t in fields.items()]}


_ORDER = {
    "order_id": "string",
    "number": "string",
    "created_at": _TIME,
    "paid_at": ["null", _TIME],
    "status": "string",
    "customer": _record("Customer", _CUSTOMER),
    "sku": "string",
    "category": "string",
    "price": "double",
    "quantity": "long",
    "total": "double",
    "shipping": "string",
    "gift": "boolean",
    "tags": {"type": "array", "items": "string"},
    "coupon": ["null", "string"],
    "note": ["null", "string"],
}


def _protobuf_message(name: str, fields: dict[str, Any]) -> str:
    def kind(key: str) -> str:
        if key in (*_TIMES, "customer"):
            return f'type_name: "{".google.protobuf.Timestamp" if key in _TIMES else ".speed.Customer"}"'
        single = _PROTOBUF_TYPES[fields[key]] if isinstance(fields[key], str) else "STRING"
        return f"type: TYPE_{single}" + " label: LABEL_REPEATED" * (key == "tags")

    listed = (f'field {{ name: "{key}" number: {at} {kind(key)} }}' for at, key in enumerate(fields, 1))
    return f'message_type {{ name: "{name}" {" ".join(listed)} }}'


@cache
def protobuf_order() -> Any:
    file = (
        'name: "speed.proto" package: "speed" syntax: "proto3" dependency: "google/protobuf/timestamp.proto"'
    )
    messages = _protobuf_message("Order", _ORDER) + _protobuf_message("Customer", _CUSTOMER)
    return protobuf_type(f"{file} {messages}", "speed.Order")


def schemas() -> dict[str, dict[str, str]]:
    """What a registry answers, by format. The schema's id is 1."""
    file = base64.b64encode(protobuf_order().DESCRIPTOR.file.serialized_pb).decode()
    return {
        "Avro": {"schema": json.dumps(_record("Order", _ORDER))},
        "Protobuf": {"schema": file, "schemaType": "PROTOBUF"},
    }


def _recent(count: int) -> Iterator[dict[str, Any]]:
    """A millisecond apart from the start of an hour, so they share a window however often they are sent."""
    first = datetime.now(UTC).replace(minute=0, second=0, microsecond=0) - timedelta(hours=1)
    for number, event in enumerate(orders(count)):
        shift = first + timedelta(milliseconds=number) - datetime.fromisoformat(event["created_at"])
        yield event | {key: datetime.fromisoformat(event[key]) + shift for key in _TIMES if event[key]}


def as_json(count: int) -> list[bytes]:
    def text(moment: datetime) -> str:
        return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")

    return [msgspec.json.encode(e | {key: e[key] and text(e[key]) for key in _TIMES}) for e in _recent(count)]


def as_avro(count: int) -> list[bytes]:
    schema, messages = fastavro.parse_schema(_record("Order", _ORDER)), []
    for event in _recent(count):
        fastavro.schemaless_writer(body := io.BytesIO(), schema, {"coupon": None, "note": None} | event)
        messages.append(b"\0\0\0\0\1" + body.getvalue())
    return messages


def as_protobuf(count: int) -> list[bytes]:
    return [b"\0\0\0\0\1\0" + protobuf_order()(**event).SerializeToString() for event in _recent(count)]
