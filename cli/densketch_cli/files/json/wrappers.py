"""Finds the records in files that wrap them: a whole table saved as one object, and a dump of a topic."""

import itertools
import json
import re
from collections.abc import Collection, Iterator
from typing import Any

from densketch_cli.files.blocks import Remarks
from densketch_cli.files.json.json_file import Messages

_ROW_LABEL = re.compile(r"\d+|\d{4}-\d\d.*")
_FEWEST_NAMED_ROWS = 8
_BODY_KEYS = ("payload", "value")
_DUMP_KEYS = {
    *("topic", "partition", "offset", "key", "headers", "broker", "ts", "tstype", "timestamp"),
    *("timestamptype", "leaderepoch", "keyschemaid", "valueschemaid", *_BODY_KEYS),
}
_RECORDS_A_BLOCK = 10_000


def unwrap(blocks: Iterator[Messages], remarks: Remarks) -> Iterator[Messages]:
    head: list[Messages] = []
    while sum(len(block.values) for block in head) < 2 and (block := next(blocks, None)):
        head.append(block)
    values = [value for block in head for value in block.values]
    blocks = itertools.chain(head, blocks)
    first = _object(values[0]) if values else {}
    if _is_sketched_whole(first, remarks.wanted):
        yield from blocks
    elif _body_key(first) and any(_holds_json(_object(value)) for value in values[:100]):
        remarks.notes.append("it is a dump of a topic, so the messages' values are read")
        for block in blocks:
            yield Messages(list(map(_body, block.values)), block.lines)
    elif len(values) == 1 and len(records := _table(first)) > 1:
        remarks.notes.append(
            "it is one object that holds a table; --file-format jsonl reads it as one record"
        )
        line = next(line for block in head for line in block.lines)
        for start in range(0, len(records), _RECORDS_A_BLOCK):
            part = [json.dumps(record).encode() for record in records[start : start + _RECORDS_A_BLOCK]]
            yield Messages(part, [line] * len(part))
    else:
        yield from blocks


def _object(text: bytes) -> dict[str, Any]:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        return {}
    return document if isinstance(document, dict) else {}


def _is_sketched_whole(document: dict[str, Any], wanted: Collection[str]) -> bool:
    """Whether the columns of an existing sketch lie in the wrapper itself."""
    paths = (name.partition(".") for name in wanted)
    found = [key in document and bool(dot) == isinstance(document[key], dict | list) for key, dot, _ in paths]
    return bool(found) and all(found)


def _body_key(document: dict[str, Any]) -> str | None:
    """Where kcat -J, rpk and the REST Proxy put a message's value."""
    keys = {key.lower().replace("_", ""): key for key in document}
    if not {"partition", "offset"} <= keys.keys() <= _DUMP_KEYS:
        return None
    return next((keys[key] for key in _BODY_KEYS if key in keys), None)


def _holds_json(document: dict[str, Any]) -> bool:
    body = document[key] if (key := _body_key(document)) else None
    return isinstance(body, dict | list) or (isinstance(body, str) and body.lstrip().startswith(("{", "[")))


def _body(message: bytes) -> bytes:
    document = _object(message)
    if (key := _body_key(document)) is None:
        return message
    body = document[key]
    return (body if isinstance(body, str) else json.dumps(body)).encode(errors="surrogatepass")


def _is_list_of_records(value: Any) -> bool:
    return isinstance(value, list) and len(value) > 1 and all(isinstance(row, dict) for row in value)


def _table(document: dict[str, Any]) -> list[Any]:
    """The rows of a data frame in any of its orientations, or of an API's answer. Empty for a record."""
    parts = list(document.values())
    lists = [part for part in parts if isinstance(part, list) and part]
    if grids := [part for part in lists if all(isinstance(row, list) for row in part)]:
        rows = max(grids, key=len)
        names = document.get("columns", document.get("fields"))
        if isinstance(names, list) and all(len(row) == len(names) for row in rows):
            names = [name.get("name") if isinstance(name, dict) else name for name in names]
            return [dict(zip(map(str, names), row, strict=True)) for row in rows]
    nested = [inner for part in parts if isinstance(part, dict) for inner in part.values()]
    for level in (parts, [] if "schema" in document else nested):
        if len(tables := list(filter(_is_list_of_records, level))) == 1:
            return list(tables[0])
    if len(lists) == len(parts) > 1 and len(set(map(len, lists))) == 1:
        return [dict(zip(document, row, strict=True)) for row in zip(*lists, strict=True)]
    if not parts or not all(isinstance(part, dict) for part in parts):
        return []
    inner = list(dict.fromkeys(key for part in parts for key in part))
    is_grid = all(len(part) == len(inner) for part in parts)
    by_column = len(inner) >= max(_FEWEST_NAMED_ROWS, len(parts)) and len(parts) > 1
    if all(map(_ROW_LABEL.fullmatch, document)) and not all(map(_ROW_LABEL.fullmatch, inner)):
        return parts
    if is_grid and (by_column or all(map(_ROW_LABEL.fullmatch, inner))):
        return [{name: column[label] for name, column in document.items()} for label in inner]
    return parts if is_grid and len(parts) >= _FEWEST_NAMED_ROWS else []
