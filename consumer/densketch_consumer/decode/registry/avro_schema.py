"""Cuts an Avro schema down to what decides how its bytes are read.

Registries accept much that fastavro refuses: defaults of the wrong type, a decimal's scale beyond its
precision, symbols outside ASCII. None of that matters to a reader of the writer's own schema, so fastavro
never sees it.
"""

import json
from typing import Any

import fastavro
from fastavro.read import LOGICAL_READERS

from densketch_consumer.decode.formats.logical_types import moment, read_decimal, tick_of
from densketch_consumer.decode.registry.schemas import Schema

PRIMITIVES = {"null", "boolean", "int", "long", "float", "double", "bytes", "string"}
DATUM = "datum"
# What a bare type notes for itself: a decimal's scale, a time's nanoseconds a tick, and an enum's symbols.
SCALE, TICK, SYMBOLS = "densketch.scale", "densketch.tick", "densketch.symbols"
_OURS = "densketch"


def _read_logical(value: Any, writer_schema: Any, reader_schema: Any) -> Any:
    if SCALE in writer_schema:
        return read_decimal(value, writer_schema[SCALE])
    return moment(value * writer_schema[TICK]) if isinstance(value, int) else value


# fastavro's own readers fail a whole record for one time out of range, and take minutes over a huge decimal.
LOGICAL_READERS.update({f"{kind}-{_OURS}": _read_logical for kind in ("int", "long", "bytes", "fixed")})


def parse_schema(schema: Schema) -> tuple[Any, dict[str, Any]]:
    """A record whose one field, DATUM, is of the schema's type, and the named types.

    The record adds no bytes. It is there because fastavro finds referenced types only from a record.
    """
    named: dict[str, Any] = {}
    defined: set[str] = set()
    for text in schema.references.values():
        fastavro.parse_schema(_bare(json.loads(text), "", defined), named)
    field = {"name": DATUM, "type": _bare(json.loads(schema.text), "", defined)}
    parsed = fastavro.parse_schema({"type": "record", "name": "(message)", "fields": [field]}, named)
    for node in named.values():
        if node["type"] == "enum":
            node["symbols"] = node[SYMBOLS]
    return parsed, named


def _bare(node: Any, namespace: str, defined: set[str]) -> Any:
    """Names come back in full and without dots, so that fastavro applies no namespace of its own."""
    if isinstance(node, list):
        return [_bare(branch, namespace, defined) for branch in node]
    if isinstance(node, str):
        inside = _full_name(namespace, node)
        return inside if node not in PRIMITIVES and inside in defined else _full_name("", node)
    kind = node["type"]
    if kind in ("array", "map"):
        key = "items" if kind == "array" else "values"
        return {"type": kind, key: _bare(node[key], namespace, defined)}
    bare = {"type": kind}
    if logical := _logical_type(node):
        bare |= {"logicalType": _OURS, **logical}
    if kind not in ("record", "error", "enum", "fixed"):
        return bare if isinstance(kind, str) and kind in PRIMITIVES else _bare(kind, namespace, defined)
    own, _, name = node["name"].rpartition(".")
    namespace = own or (namespace if node.get("namespace") is None else node["namespace"])
    bare["name"] = _full_name(namespace, name)
    defined.add(bare["name"])
    if kind == "enum":
        return bare | {"symbols": [], SYMBOLS: list(node["symbols"])}
    if kind == "fixed":
        return bare | {"size": node["size"]}
    return bare | {"fields": [_bare_field(field, namespace, defined) for field in node["fields"]]}


def _full_name(namespace: str, name: str) -> str:
    return (f"{namespace}.{name}" if namespace and "." not in name else name).replace(".", "/")


def _bare_field(field: Any, namespace: str, defined: set[str]) -> dict[str, Any]:
    aliases = field.get("aliases")
    return {
        "name": field["name"],
        "type": _bare(field["type"], namespace, defined),
        "aliases": aliases if isinstance(aliases, list) else [],
    }


def _logical_type(node: dict[str, Any]) -> dict[str, Any]:
    scale = node.get("scale", 0)
    if node.get("connect.name") == "org.apache.kafka.connect.data.Decimal":
        scale = node.get("connect.parameters", {}).get("scale", scale)
    elif node.get("logicalType") != "decimal":
        tick = tick_of(node.get("logicalType")) or tick_of(node.get("connect.name"))
        return {TICK: tick} if tick else {}
    if isinstance(scale, str) and scale.removeprefix("-").isdecimal():
        scale = int(scale)
    return {SCALE: scale}
