"""The places in a message that a stream looks at, and what it does with the values there."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from densketch.limits import MAX_COLUMNS
from densketch_consumer.decode.bulk.kernels import tables as t
from densketch_consumer.decode.rows.field_finder import INDEX

Tokens: TypeAlias = NDArray[np.intp]
_NO_ARRAY = -1


class UnfitError(Exception):
    """Messages like this example cannot be read in bulk."""


class Meanings:
    """What each token stands for. A node's readers fill in the parts that their stream needs."""

    def __init__(self, room: int) -> None:
        self.flags = np.zeros(room, np.uint8)
        self.values, self.seconds = np.zeros((2, room))
        self.micros, self.digests = np.zeros((2, room), np.int64)
        self.texts, self.segments, self.odd_forms = np.empty((3, room), object)

    def mark(self, tokens: Tokens, flag: int, where: Any) -> None:
        self.flags[tokens[np.asarray(where, np.bool_)]] |= flag


# Is given new tokens of a node, and a value that each stands for: NOTHING for absence, [] for any array.
Reader: TypeAlias = Callable[[Tokens, list[Any], Meanings], None]


@dataclass(eq=False)
class Node:
    """The keys of an array's `children` are their indexes, unless `positions` lists them."""

    children: dict[str, "Node"] = field(default_factory=dict)
    refused: set[str] = field(default_factory=set)
    readers: list[Reader] = field(default_factory=list)
    mode: int = t.AS_FORM
    column: int = -1
    form: int = 0
    length: int = 0
    positions: tuple[str, ...] = ()
    literal: bytes = b""
    convert: Callable[[Any], Any] | None = None
    is_feature: bool = False
    is_single: bool = False  # so {"$oid": ...} stands for what it holds
    is_tested: bool = False
    is_closed: bool = False  # to keys that it does not know
    keeps_order: bool = False

    def child(self, key: str) -> "Node":
        return self.children.setdefault(key, Node())

    def walk(self, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], "Node"]]:
        yield path, self
        for key, child in self.children.items():
            yield from child.walk((*path, key))

    def read(self, mode: int, reader: Reader) -> None:
        """Where readers need different things of a value, each distinct one gets a token."""
        modes = {self.mode, mode} - {t.AS_FORM}
        self.mode = t.AS_TEXT if len(modes) > 1 else max(modes, default=t.AS_FORM)
        self.readers.append(reader)

    def require(self, test: Callable[[Any], object], mode: int = t.AS_FORM) -> None:
        """Decline the messages whose value fails the test."""
        self.is_tested = True
        self.read(mode, lambda tokens, values, to: to.mark(tokens, t.DECLINES, [not test(v) for v in values]))

    def reach(self, name: str, example: Any) -> "Node":
        """The node of a dotted name, spelled as in the example. Other spellings are refused."""
        parts, done, node = name.split("."), 0, self
        if not all(parts):
            raise UnfitError
        while done < len(parts):
            keys = [".".join(parts[done:end]) for end in range(done + 1, len(parts) + 1)]
            example = example if isinstance(example, dict) else {}
            known = [key for key in keys if key in node.children] or [key for key in keys if key in example]
            is_flat = not known and any(key.startswith(f"{keys[0]}.") for key in example)
            key = known[0] if known else keys[-1 if is_flat else 0]
            node.refused.update(set(keys) - {key})
            node, example, done = node.child(key), example.get(key), done + 1 + keys.index(key)
        return node

    @property
    def unwraps(self) -> bool:
        return self.is_single and not (self.children or self.refused or self.is_tested or self.convert)

    def elements(self) -> tuple[int, tuple[str, ...]]:
        """The length that an array must have here, and the keys of its first elements."""
        if self.positions:
            return len(self.positions), self.positions
        indexes = [key for key in (*self.children, *self.refused) if key.isdecimal()]
        if not all(INDEX.fullmatch(key) and int(key) < MAX_COLUMNS for key in indexes):
            return _NO_ARRAY, ()
        return self.length, tuple(map(str, range(1 + max(map(int, indexes), default=-1))))
