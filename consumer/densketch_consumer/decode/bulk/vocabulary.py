"""A tree in the form that the kernels take, and the tokens that have been met along it."""

import json
import struct
from collections import defaultdict
from typing import Any

import msgspec
import numpy as np

from densketch.events.fields.forms import NOTHING
from densketch_consumer.decode.bulk.kernels import tables as t
from densketch_consumer.decode.bulk.tree import Meanings, Node, UnfitError
from densketch_consumer.decode.formats.logical_types import moment
from densketch_consumer.decode.formats.wrapped_values import HOLDING_THEIR_VALUE, UNREADABLE

_MOST_NODES = 2**14
_POOL_BYTES_A_TOKEN = 32
_STRANGE_KEYS = 512
_WRAPPERS = dict.fromkeys(HOLDING_THEIR_VALUE, t.WRAPPED) | {"$date": t.WRAPPED_STRING}
# For each plain kind, a value that stands for all, and its flags.
_PLAIN: dict[int, tuple[Any, int]] = {
    t.ABSENT: (NOTHING, 0),
    t.NULL: (None, 0),
    t.TRUE: (True, 0),
    t.FALSE: (False, 0),
    t.STRING: ("some text", 0),
    t.BYTES: (UNREADABLE, 0),
    t.OBJECT: ({}, t.CONTAINS),
    t.ARRAY: ([], t.CONTAINS | t.MEASURED),
    t.NUMBER: (1.5, t.MEASURED),
    t.QUOTED_NUMBER: ("1.5", t.MEASURED),
    t.MOMENT: (moment(0), t.MEASURED | t.IS_MOMENT),
}


class Vocabulary:
    """It has `room` for so many tokens beside the tree's own. When it `is_full`, make another."""

    def __init__(self, root: Node, room: int) -> None:
        walked = list(root.walk())
        self.room, self.index = room, {node: at for at, (_, node) in enumerate(walked)}
        self._names = [path[-1] if path else "" for path, _ in walked]
        self._nodes = list(self.index)
        if len(walked) > _MOST_NODES or any(node.refused & node.children.keys() for node in self._nodes):
            raise UnfitError
        # The children by key of each owner of keys: the nodes, all wrapped values, and all unwanted ones.
        self._children = [
            dict.fromkeys(node.refused, t.REFUSED) | {key: self.index[c] for key, c in node.children.items()}
            for node in self._nodes
        ] + [_WRAPPERS, {}]
        keys = [
            (owner, json.dumps(key, ensure_ascii=False).encode(errors="surrogatepass"))
            for owner, children in enumerate(self._children)
            for key in children
        ]
        self._known = t.PLAIN_KINDS * len(walked)
        tokens = self._known + len(keys) + len(walked) + room
        own_bytes = sum(len(key) for _, key in keys) + sum(len(node.literal) for node in self._nodes)
        self._entries = np.zeros((tokens, 5), np.int64)
        self._used = np.array([self._known, 0, 0, self._known + len(keys) + _STRANGE_KEYS])
        self._pool = np.zeros(own_bytes + room * _POOL_BYTES_A_TOKEN, np.uint8)
        slots = np.full(2 << (len(keys) + room).bit_length(), t.NOWHERE, np.int32)
        self.table, self.meanings = (slots, self._entries, self._pool, self._used), Meanings(tokens)
        for owner, key in keys:
            self._add(key, owner, t.KEY)
        self.tree = self._as_arrays()
        for at in range(len(walked)):
            self._read(at, [(kind * len(walked) + at, *each) for kind, each in _PLAIN.items()])
        self.learn()

    @property
    def is_full(self) -> bool:
        return bool(self._used[t.IS_FULL])

    def learn(self) -> bool:
        """Find the meanings of the new tokens. True if keys were among them, whose messages were declined."""
        first, self._known = self._known, int(self._used[t.TOKENS])
        by_node: defaultdict[int, list[tuple[int, Any, int]]] = defaultdict(list)
        pool, has_keys = self._pool.data, False
        for token, (label, _, start) in enumerate(
            self._entries[first : self._known, : t.CHILD].tolist(), first
        ):
            owner, kind = label >> 32, label >> 24 & 0xFF
            content = bytes(pool[start : start + (label & 0xFFFFFF)])
            if kind == t.KEY:
                key, has_keys = _parse(content), True
                self._entries[token, t.CHILD] = self._children[owner].get(key, self._stranger(owner))
            elif not self._nodes[owner].literal:
                by_node[owner].append((token, *self._example(kind, content)))
        for at, examples in by_node.items():
            self._read(at, examples)
        return has_keys

    def _add(self, content: bytes, owner: int, kind: int) -> int:
        text = np.frombuffer(bytearray(content + bytes(t.PADDING)), np.uint8)
        if (token := t.add_token(text, len(content), owner, kind, self.table)) == t.NOWHERE:
            raise UnfitError
        return int(token)

    def _stranger(self, owner: int) -> int:
        is_closed = self._nodes[owner].is_closed if owner < len(self._nodes) else self._children[owner]
        return t.REFUSED if is_closed else t.IGNORED

    def _as_arrays(self) -> tuple[Any, Any]:
        nodes = np.zeros((len(self._nodes), 10), np.int64)
        elements: list[int] = []
        for node, at in self.index.items():
            owner, (length, keys) = len(self._nodes) if node.unwraps else at, node.elements()
            mode = -self._add(node.literal, at, t.VALUE) if node.literal else node.mode
            nodes[at, : t.LENGTH] = mode, owner, self._stranger(owner), node.keeps_order
            nodes[at, t.LENGTH : t.PARENT] = length, len(elements), len(keys)
            nodes[at, t.COLUMN :] = node.column, node.form
            nodes[[self.index[child] for child in node.children.values()], t.PARENT] = at
            elements += [self._children[at].get(key, t.IGNORED) for key in keys]
        return nodes, np.array(elements, np.int64)

    def _example(self, kind: int, content: bytes) -> tuple[Any, int]:
        if kind == t.VALUE:
            return _parse(content), 0
        if kind == t.ORDER:
            return dict.fromkeys(self._names[at] for at in np.frombuffer(content, "<u2")), t.CONTAINS
        if kind < t.CLOCK:
            unit, is_quoted = divmod(kind - t.COUNT, 2)
            count = 10 ** (9 + 3 * unit)
            return str(count) if is_quoted else count, t.MEASURED
        decimals, has_space = divmod(kind - t.CLOCK, 2)
        fraction = "." * bool(decimals) + "0" * decimals
        return f"2000-01-01{'T '[has_space]}00:00:00{fraction}{content.decode()}", t.MEASURED | t.IS_MOMENT

    def _read(self, at: int, examples: list[tuple[int, Any, int]]) -> None:
        node, (tokens, values, flags) = self._nodes[at], zip(*examples, strict=True)
        self.meanings.flags[list(tokens)] = flags
        converted = list(map(node.convert, values) if node.convert else values)
        for reader in node.readers:
            reader(np.array(tokens), converted, self.meanings)


def _parse(content: bytes) -> Any:
    if content[0] == t.DOUBLE_TAG:
        return struct.unpack("<d", content[1:])[0]
    if content[0] == t.MOMENT_TAG:
        return moment(1000 * struct.unpack("<q", content[1:])[0])
    try:
        return msgspec.json.decode(content)
    except ValueError:  # 1e999, or half of a surrogate pair
        return json.loads(content.decode(errors="surrogatepass"))
