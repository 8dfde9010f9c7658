"""The usual shapes of a stream's JSON records, as msgspec types.

A shape must accept only messages that the one-by-one reader accepts, and with the same values. So it
forbids each key that could make a record mean something else: another spelling of a wanted name, or the
mark of an envelope. What a shape refuses is not lost, only slower.

This serves records whose keys or arrays vary, which no skeleton fits. It builds no Python object for a field
that is not wanted, which on nested events is most of the cost of parsing to dicts.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import msgspec
import numpy as np

from densketch.limits import MAX_COLUMNS
from densketch_consumer.decode.fast_json.unpacking import UNUSED
from densketch_consumer.decode.formats.envelopes import (
    CLOUD_EVENT_MARK,
    COUNTED_OPERATIONS,
    DELETED_FLAG,
    Lookup,
)
from densketch_consumer.decode.rows.field_finder import INDEX, FieldFinder

_NUMBER: Any = float | bool | None
_LABEL: Any = str | Annotated[int, msgspec.Meta(ge=-(2**63), le=2**63 - 1)] | float | bool | None
_TIME: Any = float | str | None
_ANY_SCALAR: Any = str | float | bool | None
# Every envelope has a key from each set, so a record without any key of one set is none.
_ENVELOPE_MARKS = (("schema", "op"), ("payload", "after", "before"))


class _Forbidden:
    """No JSON value has this type."""


@dataclass
class _Node:
    """A value in a record: a scalar of `type`, or else an object or an array of `children`."""

    type: Any = None
    slot: int = UNUSED
    children: dict[str, "_Node"] = field(default_factory=dict)
    is_array: bool = False
    forbidden: tuple[str, ...] = ()
    required: bool = False


class Shape:
    def __init__(self, root: _Node) -> None:
        self.parse = msgspec.json.Decoder(_struct(root), strict=False).decode
        self.program = np.array(list(_steps(root, 0)), np.int64)


def usual_shapes(layout: FieldFinder, lookup: Lookup) -> list[Shape]:
    """Objects with nested or with dotted keys, Debezium's change events, and arrays."""
    if len(set(layout.slots)) < len(layout.slots):
        return []
    leaves = {name: _Node(_leaf_type(layout, slot), slot) for slot, name in enumerate(layout.slots)}
    rows = [_object(layout, "", leaves)]
    if len(layout.keys) > 1 and not layout.keys.keys() & leaves.keys():
        rows.insert(0, _nested(layout, "", leaves))
    always = (CLOUD_EVENT_MARK,) if lookup.opens_cloud_events else ()
    roots = [
        _Node(
            children=row.children | {DELETED_FLAG: _Node(Literal["false"] | None)},
            forbidden=row.forbidden + marks + always,
        )
        for marks in _ENVELOPE_MARKS
        for row in rows
        if layout.keys[""].keys().isdisjoint((*marks, *always, DELETED_FLAG))
    ]
    if not lookup.event_fields:
        operation = _Node(Literal[COUNTED_OPERATIONS], required=True)
        after = _Node(children=rows[0].children, forbidden=rows[0].forbidden, required=True)
        roots.append(_Node(children={"before": _Node(), "after": after, "op": operation}))
    for names in layout.positions.values():
        if layout.keys.keys().isdisjoint(names) and len(set(names)) == len(names):
            roots.append(_array([leaves.get(name) for name in names]))
    try:
        return [Shape(root) for root in roots]
    except ValueError:  # msgspec takes no quote, backslash or control character in a key
        return []


def _leaf_type(layout: FieldFinder, slot: int) -> Any:
    if slot < len(layout.numeric):
        return _NUMBER
    return _TIME if layout.reading.time_field and slot == len(layout.slots) - 1 else _LABEL


def _object(layout: FieldFinder, prefix: str, children: dict[str, _Node]) -> _Node:
    return _Node(
        children=children, forbidden=tuple(key for key in layout.keys[prefix] if key not in children)
    )


def _array(elements: list[_Node | None]) -> _Node:
    children = {str(index): element or _Node(_ANY_SCALAR) for index, element in enumerate(elements)}
    return _Node(children=children, is_array=True)


def _nested(layout: FieldFinder, prefix: str, leaves: dict[str, _Node]) -> _Node:
    children = {
        key: leaves.get(name) or _nested(layout, name, leaves)
        for key, name in layout.keys[prefix].items()
        if "." not in key
    }
    if prefix and children and all(INDEX.fullmatch(key) for key in children):
        length = layout.lengths.get(prefix) or 1 + max(map(int, children))
        if length <= MAX_COLUMNS:
            return _array([children.get(str(index)) for index in range(length)])
    return _object(layout, prefix, children)


def _struct(node: _Node) -> Any:
    fields: list[Any] = []
    for index, (key, child) in enumerate(node.children.items()):
        kind = child.type or (_struct(child) if child.required else _struct(child) | None)
        default = msgspec.NODEFAULT if child.required or node.is_array else None
        fields.append((f"f{index}", kind, msgspec.field(default=default, name=key)))
    for index, key in enumerate(node.forbidden):
        fields.append((f"g{index}", _Forbidden, msgspec.field(default=msgspec.UNSET, name=key)))
    return msgspec.defstruct(
        "Record",
        fields,
        kw_only=True,
        gc=False,
        array_like=node.is_array,
        forbid_unknown_fields=node.is_array,
    )


def _steps(node: _Node, key_bytes: int) -> Iterator[tuple[int, int, int, int]]:
    """The program for unpacking.unpack. Forbidden fields are unset, so msgspec does not write them."""
    below = [
        step
        for key, child in node.children.items()
        for step in _steps(child, 0 if node.is_array else len(msgspec.msgpack.encode(key)))
    ]
    yield key_bytes, node.slot, node.type is None, len(below)
    yield from below
