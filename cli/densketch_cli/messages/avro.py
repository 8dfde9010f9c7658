"""Writes an event's JSON value as Avro.

fastavro refuses schemas that registries accept, and would need each value converted by its type beforehand,
in a walk as long as this one.
"""

import base64
import binascii
import json
import math
import struct
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from typing import Any

from densketch.events.fields.times import read_moment
from densketch.events.keys import zigzag
from densketch.events.shape import WriterSchema
from densketch.records.values import excerpt
from densketch_consumer.decode.formats.logical_types import NANOSECONDS_PER_TICK

_NAMED = ("record", "error", "enum", "fixed")
# For a field that an event lacks and the schema requires.
_EMPTY = {
    "boolean": False,
    "int": 0,
    "long": 0,
    "float": math.nan,
    "double": math.nan,
    "array": [],
    "map": {},
}


class AvroWriter:
    def __init__(self, schema: WriterSchema) -> None:
        self._named: dict[str, dict[str, Any]] = {}
        for text in schema.references.values():
            self._resolved(json.loads(text), "")
        self._type = self._resolved(json.loads(schema.text), "")

    def write(self, event: Any) -> bytes:
        """Raises ValueError if the event does not fit."""
        return _encoded(self._type, event)

    def _resolved(self, node: Any, namespace: str) -> dict[str, Any]:
        """The type as an object, with objects in place of all names."""
        if isinstance(node, list):
            return {"type": "union", "branches": [self._resolved(branch, namespace) for branch in node]}
        if isinstance(node, str):
            return self._named.get(f"{namespace}.{node}") or self._named.get(node) or {"type": node}
        kind = node["type"]
        if kind in _NAMED:
            own, _, name = node["name"].rpartition(".")
            namespace = own or (namespace if node.get("namespace") is None else node["namespace"])
            self._named[f"{namespace}.{name}" if namespace else name] = node
            node["fields"] = {
                each["name"]: self._resolved(each["type"], namespace) for each in node.get("fields", ())
            }
        elif kind in ("array", "map"):
            node["inner"] = self._resolved(node["items" if kind == "array" else "values"], namespace)
        elif (inner := self._resolved(kind, namespace))["type"] != kind:
            return inner
        return dict(node) if kind not in _NAMED else node


def _encoded(node: dict[str, Any], value: Any) -> bytes:
    kind = node["type"]
    if kind == "union":
        return _union(node["branches"], value)
    if value is None and kind != "null":
        value = {} if "record" in kind else node["symbols"][0] if kind == "enum" else _EMPTY.get(kind, "")
    match kind, value:
        case "null", None:
            return b""
        case "boolean", bool():
            return bytes([value])
        case _, bool():
            pass
        case "string", str():
            return _sized(value.encode())
        case "int" | "long", int() if abs(value) < 2 ** (31 if kind == "int" else 63):
            return zigzag(value)
        case "int" | "long", float() if value.is_integer():
            return _encoded(node, int(value))
        case "int" | "long", str() if tick := _tick(node):
            return zigzag(read_moment(datetime.fromisoformat(value)) * 1000 // tick)
        case "float" | "double", int() | float():
            return struct.pack("<f" if kind == "float" else "<d", value)
        case "enum", str() if value in node["symbols"]:
            return zigzag(node["symbols"].index(value))
        case "bytes" | "fixed", str() | int() | float():
            content = _bytes(node, value)
            return _sized(content) if kind == "bytes" else content[: node["size"]].ljust(node["size"], b"\0")
        case "record" | "error", dict():
            return b"".join([_encoded(field, value.get(name)) for name, field in node["fields"].items()])
        case "array", list():
            return _blocks([_encoded(node["inner"], item) for item in value])
        case "map", dict():
            return _blocks(
                [_sized(key.encode()) + _encoded(node["inner"], item) for key, item in value.items()]
            )
    raise ValueError(f"{excerpt(value)} is no {kind}")


def _union(branches: list[dict[str, Any]], value: Any) -> bytes:
    def distance(index: int) -> int:
        branch = branches[index]
        if value is None or branch["type"] == "null":
            return int((value is None) != (branch["type"] == "null"))
        if isinstance(value, dict) and branch["type"] == "record":
            return len(value.keys() ^ branch["fields"].keys())
        return int(branch["type"] in ("bytes", "fixed"))

    for index in sorted(range(len(branches)), key=distance):
        with suppress(ValueError):
            return zigzag(index) + _encoded(branches[index], value)
    raise ValueError(f"{excerpt(value)} fits no branch of a union")


def _tick(node: dict[str, Any]) -> int | None:
    return NANOSECONDS_PER_TICK.get(node.get("logicalType", "")) or NANOSECONDS_PER_TICK.get(
        node.get("connect.name", "")
    )


def _bytes(node: dict[str, Any], value: str | float) -> bytes:
    if isinstance(value, str):
        with suppress(binascii.Error, ValueError):
            return base64.b64decode(value, validate=True)
        return value.encode()
    scale = node.get("connect.parameters", {}).get("scale", node.get("scale", 0))
    unscaled = round(Decimal(repr(value)).scaleb(int(scale)))
    try:
        return unscaled.to_bytes(node.get("size") or unscaled.bit_length() // 8 + 1, "big", signed=True)
    except OverflowError:
        raise ValueError(f"{value} is too large for its decimal") from None


def _sized(content: bytes) -> bytes:
    return zigzag(len(content)) + content


def _blocks(items: list[bytes]) -> bytes:
    return (zigzag(len(items)) + b"".join(items) if items else b"") + b"\0"
