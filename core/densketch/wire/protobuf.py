"""Requests and replies as the messages of requests.proto, matched by field name."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import msgspec
import numpy as np
from google.protobuf.message import Message
from google.protobuf.unknown_fields import UnknownFieldSet

from densketch.limits import MAX_DENSITY_POINTS
from densketch.records.values import read_text
from densketch.v1 import requests_pb2
from densketch.wire.replies import Reply
from densketch.wire.requests import MAX_REQUEST_VALUES, Cell, Condition, Request, bad_request, too_large

R = TypeVar("R", bound=Reply)


def encode_request(request: Request) -> bytes:
    """Points must be lists, not objects; `last` and `segment` must be text."""
    fields = msgspec.to_builtins(msgspec.structs.replace(request, points=None, where=None))
    if request.where:
        fields["where"] = {name: _condition_fields(value) for name, value in request.where.items()}
    if request.points:
        fields["points"] = _points_fields([list(point) for point in request.points])
    return requests_pb2.Request(**fields).SerializeToString()


def request_fields(message: requests_pb2.Request) -> dict[str, Any]:
    """The fields that are set, as JSON would have given them."""
    for part in (message, message.points, *message.where.values()):
        if len(unknown := UnknownFieldSet(part)):
            raise bad_request(f"{part.DESCRIPTOR.name} has no field {unknown[0].field_number} of that type")
    fields: dict[str, Any] = {field.name: value for field, value in message.ListFields()}
    if "columns" in fields:
        fields["columns"] = list(message.columns)
    if "where" in fields:
        fields["where"] = {name: _condition(value) for name, value in message.where.items()}
    if "points" in fields:
        fields["points"] = _points(message.points)
    return fields


def encode_reply(reply: Reply) -> bytes:
    fields = msgspec.to_builtins(reply, builtin_types=(bytes,), enc_hook=lambda rows: rows.ravel().tolist())
    if "categories" in fields:
        fields["categories"] = {name: {"texts": texts} for name, texts in fields["categories"].items()}
    for judged in (fields, *fields.get("history", ()), *fields.get("timeline", ())):
        for finding in judged.get("findings", ()):
            finding["where"] = {name: _condition_fields(each) for name, each in finding["where"].items()}
    return requests_pb2.Reply(**fields).SerializeToString()


def decode_reply(parts: Sequence[requests_pb2.Reply], kind: type[R]) -> R:
    """Join all the parts of one answer, given in order."""
    first = parts[0]
    arrays = {"rows", "density", "log_density", "anomaly_score", "anomaly_causes"}
    fields = _builtins(first, skip={*arrays, "events"})
    fields["categories"] = {name: list(value.texts) for name, value in first.categories.items()}
    fields["sketch"] = b"".join(part.sketch for part in parts)
    fields["events"] = [msgspec.json.decode(text) for part in parts for text in part.events]
    reply = msgspec.convert(fields, kind)
    for name in arrays.intersection(kind.__struct_fields__):
        values = np.concatenate([np.array(getattr(part, name), dtype=np.float64) for part in parts])
        is_table = name in ("rows", "anomaly_causes")
        setattr(reply, name, values.reshape(-1, len(first.columns)) if is_table else values)
    return reply


def _builtins(message: Message, skip: frozenset[str] | set[str] = frozenset()) -> dict[str, Any]:
    return {
        field.name: _builtin(getattr(message, field.name))
        for field in message.DESCRIPTOR.fields
        if field.name not in skip and (not field.has_presence or message.HasField(field.name))
    }


def _builtin(value: object) -> object:
    if isinstance(value, requests_pb2.Request.Condition):
        return _condition(value)
    if isinstance(value, Message):
        return _builtins(value)
    if isinstance(value, Mapping):
        return {key: _builtin(value[key]) for key in sorted(value)}
    if isinstance(value, Sequence) and not isinstance(value, str | bytes):
        return [_builtin(item) for item in value]
    return value


def _condition_fields(condition: Condition) -> dict[str, object]:
    if condition is None:
        return {"missing": True}
    if isinstance(condition, str):
        return {"text": condition}
    if isinstance(condition, tuple) and (len(condition) != 2 or str in map(type, condition)):
        texts = [text if isinstance(text, str) else read_text(text) for text in condition if text is not None]
        return {"texts": texts, "missing": None in condition}
    low, high = condition if isinstance(condition, tuple) else (float(condition), float(condition))
    return {"low": low, "high": high}


def _condition(message: requests_pb2.Request.Condition) -> Condition:
    low = message.low if message.HasField("low") else None
    high = message.high if message.HasField("high") else None
    if (
        sum([(low, high) != (None, None), message.HasField("text"), message.missing or bool(message.texts)])
        > 1
    ):
        raise bad_request("a condition is a range, a text, or 'texts' and 'missing', and only one of them")
    if message.texts:
        return (*message.texts, *[None] * message.missing)
    if message.missing:
        return None
    return message.text if message.HasField("text") else (low, high)


def _points_fields(points: Sequence[Sequence[Cell]]) -> dict[str, object]:
    table = np.array(points, dtype=object)
    categories = {}
    for index, column in enumerate(table.T):
        if any(isinstance(cell, str) for cell in column):
            codes: dict[str, int] = {}
            table[:, index] = [
                None if _is_missing(cell) else codes.setdefault(str(cell), len(codes)) for cell in column
            ]
            categories[index] = {"texts": list(codes)}
    values = table.astype(np.float64).ravel().tolist()
    return {"width": table.shape[1], "values": values, "categories": categories}


def _is_missing(cell: Cell) -> bool:
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def _points(message: requests_pb2.Request.Points) -> list[list[Cell]]:
    size, width = len(message.values), message.width
    if not 0 < width <= size or size % width:
        raise bad_request(f"'points' has {size} values, which do not make rows of width {width}")
    if size > MAX_REQUEST_VALUES or size // width > MAX_DENSITY_POINTS:
        raise too_large(f"'points' is over {MAX_DENSITY_POINTS:,} points or {MAX_REQUEST_VALUES:,} values")
    values = np.array(message.values, dtype=np.float64).reshape(-1, width)
    table = values.astype(object)
    for index, category in message.categories.items():
        if index >= width:
            raise bad_request(f"'points' has texts for position {index} of rows of width {width}")
        missing, codes = np.isnan(values[:, index]), values[:, index]
        if not (missing | np.isin(codes, np.arange(len(category.texts)))).all():
            raise bad_request(f"'points' has a value at position {index} that is no index into its texts")
        texts = np.array([*category.texts, None], dtype=object)
        table[:, index] = texts[np.where(missing, -1, codes).astype(np.intp)]
    rows: list[list[Cell]] = table.tolist()
    return rows
