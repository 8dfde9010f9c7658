"""Reads an Avro datum with its writer's schema. Fields are then found by name, so schemas may evolve."""

import io
from collections.abc import Collection
from typing import Any

import fastavro
from fastavro import _read_py

from densketch.limits import MAX_COLUMNS, MAX_JSON_DEPTH
from densketch.records.reasons import Reason
from densketch_consumer.decode.outcomes import BadRecord
from densketch_consumer.decode.registry.avro_schema import DATUM, PRIMITIVES, parse_schema
from densketch_consumer.decode.registry.schemas import Schema

# One byte of an array can become a 200-byte object.
MAX_BYTES_WITH_COLLECTIONS = 2**20 + 2**16


class AvroReader:
    """A field that is not among `keys`, but has an alias that is, is read under that alias."""

    def __init__(self, schema: Schema, keys: Collection[str]) -> None:
        self._keys = keys
        self._free_values: dict[str, int | None] = {}
        self._open: set[str] = set()
        self._is_recursive = self._has_collections = False
        try:
            self._schema, self.named = parse_schema(schema)
            self.datum_type = self._schema["fields"][0]["type"]
            self._prepare(self.datum_type)
        except BadRecord:
            raise
        except Exception as error:  # fastavro raises many kinds on a schema that it cannot follow
            raise BadRecord(
                Reason.BAD_SCHEMA, f"an unusable Avro schema ({type(error).__name__}: {error})"
            ) from None
        # The compiled reader does not watch its stack, and data decides how deep a recursive type goes.
        self._read: Any = _read_py.schemaless_reader if self._is_recursive else fastavro.schemaless_reader

    def __call__(self, body: bytes, _: bytes | None) -> list[Any]:
        if (self._has_collections or self._is_recursive) and len(body) > MAX_BYTES_WITH_COLLECTIONS:
            detail = f"{len(body)} bytes of Avro with arrays; the limit is {MAX_BYTES_WITH_COLLECTIONS}"
            raise BadRecord(Reason.TOO_LARGE, detail)
        stream = io.BytesIO(body)
        try:
            datum = self._read(stream, self._schema)[DATUM]
            too_deep = self._is_recursive and _is_deeper(datum, MAX_JSON_DEPTH)
        except RecursionError:
            too_deep = True
        except Exception as error:  # as many kinds for bytes that do not fit the schema
            raise BadRecord(Reason.MALFORMED, f"not Avro of its schema ({type(error).__name__})") from None
        if too_deep:
            raise BadRecord(Reason.TOO_DEEP, f"Avro nested more than {MAX_JSON_DEPTH} levels deep")
        if stream.tell() != len(body):
            raise BadRecord(Reason.MALFORMED, f"{len(body) - stream.tell()} bytes follow the Avro record")
        return [datum]

    def _prepare(self, node: Any) -> int | None:
        """Adapts a type in place. Returns how many values it gives from no bytes; None if it needs some."""
        if isinstance(node, list):
            for branch in node:
                self._prepare(branch)
            return None
        if isinstance(node, str):
            return 1 if node == "null" else None if node in PRIMITIVES else self._prepare(self.named[node])
        kind = node["type"]
        if kind in ("record", "error"):
            return self._prepare_record(node)
        if kind in ("array", "map"):
            self._has_collections = True
            if self._prepare(node["items" if kind == "array" else "values"]) and kind == "array":
                raise BadRecord(Reason.BAD_SCHEMA, "an Avro array of empty items could be endless")
            return None
        return 1 if kind == "null" or node.get("size") == 0 else None

    def _prepare_record(self, record: dict[str, Any]) -> int | None:
        name = record["name"]
        if name in self._open:
            self._is_recursive = True
            return None
        if name not in self._free_values:
            self._open.add(name)
            taken = {field["name"] for field in record["fields"]}
            for field in record["fields"]:
                aliases = [a for a in field.get("aliases", ()) if a in self._keys and a not in taken]
                if aliases and field["name"] not in self._keys:
                    field["name"] = aliases[0]
            counts = [self._prepare(field["type"]) for field in record["fields"]]
            free = 1 + sum(count or 0 for count in counts)
            if free > MAX_COLUMNS:
                raise BadRecord(Reason.BAD_SCHEMA, f"an Avro record has more than {MAX_COLUMNS} empty fields")
            self._free_values[name] = None if None in counts else free
            self._open.remove(name)
        return self._free_values[name]


def _is_deeper(value: Any, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    items = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_is_deeper(item, levels - 1) for item in items)
