"""Puts a record's tree into the envelopes that an example has. It mirrors `formats/envelopes.py`.

Each step also says what a message must have, or lack, to be opened in just that way.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import msgspec

from densketch.events.fields.forms import NOTHING
from densketch_consumer.decode.bulk.kernels.tables import AS_TEXT
from densketch_consumer.decode.bulk.plan import Plan
from densketch_consumer.decode.bulk.tree import Node, UnfitError
from densketch_consumer.decode.formats.envelopes import (
    CLOUD_EVENT_MARK,
    COUNTED_OPERATIONS,
    DELETED_FLAG,
    SKIPPED_OPERATIONS,
    Lookup,
    connect_converter,
    is_connect,
)

_OPERATIONS = (*COUNTED_OPERATIONS, *SKIPPED_OPERATIONS)
# A schema's times change integers, and its decimals and bytes change strings.
_PROBES = (1, "AQ==")


class Enclosure:
    """`root` is the tree of whole messages like the example, and `plan` that of the record in them."""

    plan: Plan

    def __init__(
        self, example: Any, text: bytes, lookup: Lookup, make_plan: Callable[[dict[str, Any]], Plan]
    ) -> None:
        """`text` is the example's JSON, if it came as such."""
        self._lookup, self._make_plan = lookup, make_plan
        if isinstance(example, dict) and is_connect(example):
            self.root = self._connect(example, text)
        else:
            self.root = self._single(example)
            _no_connect(self.root, example)

    def _record(self, example: Any) -> Node:
        if not isinstance(example, dict):
            raise UnfitError
        self.plan = self._make_plan(example)
        self.plan.record.require(_is_object)
        return self.plan.record

    def _connect(self, example: dict[str, Any], text: bytes) -> Node:
        try:
            schema = bytes(msgspec.json.decode(text, type=dict[str, msgspec.Raw])["schema"])
        except ValueError:
            raise UnfitError from None
        payload, convert = self._single(example["payload"]), connect_converter(example["schema"])
        for path, node in payload.walk():
            converter = partial(_converted, convert, path)
            if any(converter(probe) != probe for probe in _PROBES):
                if any(key.isdecimal() for key in path):
                    raise UnfitError
                node.convert, node.mode = converter, AS_TEXT
        root = Node({"schema": Node(literal=schema), "payload": payload}, is_closed=True)
        root.child("schema").require(_is_there)
        return root

    def _single(self, example: Any) -> Node:
        if not isinstance(example, dict):
            raise UnfitError
        if example.get("op") in COUNTED_OPERATIONS and "after" in example:
            return self._change(example)
        if CLOUD_EVENT_MARK in example and "source" in example and self._lookup.opens_cloud_events:
            node = self._cloud_event(example)
            _no_change(node, example)
            return node
        return self._bare(example)

    def _bare(self, example: Any) -> Node:
        record = self._record(example)
        _no_change(record, example)
        if self._lookup.opens_cloud_events:
            _forbid(record, "source" if CLOUD_EVENT_MARK in example else CLOUD_EVENT_MARK)
        record.child(DELETED_FLAG).require(lambda value: value is not True and value != "true", AS_TEXT)
        return record

    def _change(self, example: dict[str, Any]) -> Node:
        record = self._record(example["after"])
        event = Node({"after": record})
        for root in {name.partition(".")[0] for name in self._lookup.event_fields}:
            if root in example["after"]:
                record.child(root).require(_is_there)
                continue
            lent = _move(root, record, event)
            record.refused.add(root)
            if any(node.is_feature or len(path) > 1 or "." in "".join(path) for path, node in lent.walk()):
                raise UnfitError
            if lent.children:
                lent.require(lambda value: value in (NOTHING, None, {}))
        event.child("op").require(lambda value: value in COUNTED_OPERATIONS, AS_TEXT)
        event.child("before").require(lambda value: value in (NOTHING, None, {}))
        return event

    def _cloud_event(self, example: dict[str, Any]) -> Node:
        record, lookup = self._bare(example.get("data")), self._lookup
        _no_connect(record, example["data"])
        event = Node({"data": record})
        for root in lookup.roots & {*record.children, *record.refused}:
            if root not in example:
                _forbid(event, root)
            elif lookup.prefers_data and root in example["data"]:
                record.child(root).require(_is_there)
            elif record.keeps_order or record.child(root).is_tested:
                raise UnfitError
            else:
                _move(root, record, event).require(_is_there)
                if lookup.prefers_data:
                    record.refused.add(root)
        for key in (CLOUD_EVENT_MARK, "source"):
            event.child(key).require(_is_there)
        for key in ("data_base64", "iodebeziumop"):
            _forbid(event, key)
        return event


def in_positions(record: Node, names: tuple[str, ...]) -> Node:
    """For messages that are arrays of so many values. One that starts with a container is a batch."""
    record.positions, record.keeps_order = names, False
    record.convert = lambda value: dict.fromkeys(names) if value == [] else None
    record.require(_is_object)
    record.child(names[0]).require(lambda value: not isinstance(value, dict | list))
    return record


def _no_connect(node: Node, example: dict[str, Any]) -> None:
    if not isinstance(example.get("schema", NOTHING), dict | None):
        node.child("schema").require(lambda value: not isinstance(value, dict | None))
    elif "payload" not in example:
        _forbid(node, "payload")
    else:
        node.child(next(key for key in (*example, "") if key not in ("schema", "payload"))).require(_is_there)


def _no_change(node: Node, example: dict[str, Any]) -> None:
    if "op" not in example and "op" not in node.children:
        _forbid(node, "op")
    elif "after" in example or "before" in example:
        # With any other `op`, a change event is a record. MongoDB's rows, which come as text, can be faults.
        node.child("op").require(lambda value: value not in _OPERATIONS, AS_TEXT)
        node.child("after").require(lambda value: not isinstance(value, str))
    else:
        _forbid(node, "after")
        _forbid(node, "before")


def _forbid(node: Node, key: str) -> None:
    if key in node.children:
        node.children[key].require(lambda value: value is NOTHING)
    else:
        node.refused.add(key)


def _move(key: str, record: Node, event: Node) -> Node:
    if key not in record.children or key in record.refused:
        raise UnfitError
    event.children[key] = record.children.pop(key)
    return event.children[key]


def _is_there(value: Any) -> bool:
    return value is not NOTHING


def _is_object(value: Any) -> bool:
    return isinstance(value, dict)


def _converted(convert: Callable[[Any], Any], path: tuple[str, ...], value: Any) -> Any:
    """What Connect's schema makes of a value at this place."""
    nested = reduce(lambda inner, key: {key: inner}, reversed(path), value)
    return reduce(lambda outer, key: outer[key], path, convert(nested))
