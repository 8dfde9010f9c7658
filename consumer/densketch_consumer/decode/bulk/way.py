"""One way in which a stream's messages come: a frame, a schema, and the envelopes around the record."""

from collections.abc import Sequence
from dataclasses import dataclass

import msgspec
import numpy as np
from numpy.typing import NDArray

from densketch_consumer.decode.bulk.kernels.filling import fill
from densketch_consumer.decode.bulk.kernels.scanning import STACK_SHAPE, find_spans, scan
from densketch_consumer.decode.bulk.kernels.tables import PADDING
from densketch_consumer.decode.bulk.plan import Found, Plan
from densketch_consumer.decode.bulk.programs.program import Program
from densketch_consumer.decode.bulk.tree import Node
from densketch_consumer.decode.bulk.vocabulary import Vocabulary
from densketch_consumer.decode.rows.batch import Part

# In tokens. A full vocabulary is forgotten for a larger one, so values that never repeat take bounded memory.
_FIRST_ROOM, _MOST_ROOM = 2**11, 2**17
# A scan is repeated after it has filled the vocabulary, or met keys that are spelled with escapes.
_MOST_SCANS = 4
_CELLS_AT_ONCE = 2**20
# So much stays in the processor's cache between joining and scanning.
_BYTES_AT_ONCE = 2**18

_Scanned = tuple[NDArray[np.int32], NDArray[np.float64], NDArray[np.bool_]]
_encode_into = msgspec.msgpack.Encoder().encode_into


@dataclass(frozen=True)
class Framing:
    """Messages with this schema `header` and `prefix`. Unless they are JSON, `program` rewrites them."""

    header: bytes | None = None
    prefix: bytes = b""
    program: Program | None = None


class Way:
    def __init__(self, framing: Framing, root: Node, plan: Plan) -> None:
        self.framing, self._root, self._plan = framing, root, plan
        self._prefix = np.frombuffer(bytearray(framing.prefix + bytes(PADDING)), np.uint8)
        self._vocabulary = Vocabulary(root, _FIRST_ROOM)
        self._stack = np.empty(STACK_SHAPE, np.int64)
        self.most_messages = _CELLS_AT_ONCE // len(self._vocabulary.index)

    def read(self, values: Sequence[bytes | None], messages: NDArray[np.int64]) -> Part | None:
        """The rows of those of the messages that come this way, if any do."""
        plan = self._plan
        if plan.is_stale():
            self._vocabulary = Vocabulary(self._root, self._vocabulary.room)
        scanned = tokens, numbers, taken = self._scan(values)
        meanings = self._vocabulary.meanings
        rows = np.empty((len(values), len(plan.layout.columns)))
        forms = np.empty((len(values), plan.form_count), np.int64)
        known = (meanings.flags, meanings.values, meanings.digests)
        kept, flags = fill(self._vocabulary.tree[0], scanned, known, rows, forms)
        if not kept:
            return None
        places = slice(None) if kept == len(values) else np.flatnonzero(taken)
        found = Found(self._vocabulary, tokens, numbers, places, rows[:kept], forms[:kept], flags)
        plan.complete(found)
        return Part(messages[places], found.rows, plan.segments(found), plan.times(found))

    def _scan(self, values: Sequence[bytes | None]) -> _Scanned:
        shape = len(values), len(self._vocabulary.index)
        tokens, numbers, taken = np.empty(shape, np.int32), np.empty(shape), np.empty(len(values), np.bool_)
        step = max(_BYTES_AT_ONCE // (len(values[0] or b"") + 64), 1)
        for _ in range(_MOST_SCANS):
            if self._vocabulary.is_full:
                self._vocabulary = Vocabulary(self._root, min(4 * self._vocabulary.room, _MOST_ROOM))
            for start in range(0, len(values), step):
                some = slice(start, start + step)
                self._scan_into((tokens[some], numbers[some], taken[some]), values[some])
            if not (self._vocabulary.is_full or self._vocabulary.learn()):
                break
        self._vocabulary.learn()
        return tokens, numbers, taken

    def _scan_into(self, scanned: _Scanned, values: Sequence[bytes | None]) -> None:
        vocabulary, program = self._vocabulary, self.framing.program
        spare = 2 * (PADDING + len(vocabulary.index))
        # MessagePack joins the messages and notes their sizes faster than anything else in Python.
        joined, spans = bytearray(), np.empty((len(values), 2), np.int64)
        _encode_into(values, joined)
        joined += bytes(spare)
        text = np.frombuffer(joined, np.uint8)
        find_spans(text, self._prefix, spans)
        if program:
            text = program.rewrite(text, spans, spare)
        scan(text, spans, program is not None, vocabulary.tree, vocabulary.table, self._stack, scanned)
