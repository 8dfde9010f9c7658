"""A program for `rewriting.py`. It is built from its end, so that each step knows the one that follows it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from densketch_consumer.decode.bulk.programs import rewriting as r
from densketch_consumer.decode.bulk.tree import UnfitError

ANY_INTEGER = (-(2**63), 2**63 - 1)

_MOST_STEPS = 50_000
_MOST_BYTES = 30 * 2**20
_GROWTH = 16


class Program:
    def __init__(self) -> None:
        self.steps: list[list[int]] = []
        self._literals = bytearray()
        self.end, self.decline = self.add(r.END, 0), self.add(r.DECLINE, 0)

    def add(
        self, operation: int, following: int, literal: bytes = b"", wire: int = r.NO_WIRE, *arguments: int
    ) -> int:
        if len(self.steps) >= _MOST_STEPS:
            raise UnfitError
        start = len(self._literals)
        self._literals += literal
        self.steps.append([operation, wire, start, len(self._literals), following, *arguments, 0, 0, 0][:8])
        return len(self.steps) - 1

    def write(self, literal: bytes, following: int) -> int:
        return self.add(r.GO_ON, following, literal)

    def choose(self, wire: int, options: Sequence[tuple[int, bytes, int]]) -> int:
        """Each option is a number, a literal and the step that follows."""
        choice = self.add(r.CHOICE, 0, b"", wire, len(options))
        for number, literal, following in options:
            self.add(r.GO_ON, following, literal, r.NO_WIRE, number)
        return choice

    def ticks(self, wire: int, nanoseconds: int, following: int, most: int = 2**62) -> int:
        times, parts = max(nanoseconds // 1000, 1), max(1000 // nanoseconds, 1)
        return self.add(r.TICKS, following, b"", wire, times, parts, most // times)

    def start_at(self, step: int) -> "Program":
        self.write(b"", step)
        return self

    @cached_property
    def _arrays(self) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        literals = np.frombuffer(self._literals, np.uint8)
        return np.array(self.steps, np.int64), literals, np.zeros((len(self.steps), 2), np.int64)

    def rewrite(self, text: NDArray[np.uint8], spans: NDArray[np.int64], spare: int) -> NDArray[np.uint8]:
        """The messages as JSON, then `spare` bytes. Those for which there is no room are declined."""
        room = min(_GROWTH * len(text) + (len(spans) + 1) * (len(self._literals) + 64), _MOST_BYTES)
        out = np.empty(room + spare, np.uint8)
        r.rewrite(text, spans, *self._arrays, out[:room])
        return out


def quoted(text: str) -> bytes:
    try:
        return msgspec.json.encode(text)
    except UnicodeEncodeError:
        raise UnfitError from None


def key_literal(position: int, name: str) -> bytes:
    return b"," * bool(position) + quoted(name) + b":"
