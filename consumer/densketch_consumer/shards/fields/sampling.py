"""Which messages of a window are read a second time, and which of their records are looked at.

A window's first records are all taken, so a quiet stream is seen whole. Of the next so many it is one in two,
then one in three, and so on. A record that is taken at one in k counts k times, so that the end of a window
weighs as much as its start.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from densketch_consumer.decode.formats.messages import Content
from densketch_consumer.decode.formats.tables import Table

_RECORDS_A_STRIDE = 80
_LONGEST_STRIDE = 256
_MOST_A_MESSAGE = 64
# 2**32 over the golden ratio. Its multiples spread evenly, and fall in step with no rota of producers.
_GOLDEN, _WHOLE = 0x9E3779B9, 2**32


def pick(ranks: NDArray[np.int64], salts: NDArray[np.int64]) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
    """The places and weights of the messages to read. A rank counts the window's records before each."""
    strides = np.minimum(ranks // _RECORDS_A_STRIDE + 1, _LONGEST_STRIDE)
    places = np.flatnonzero(((ranks + salts) * _GOLDEN & _WHOLE - 1) * strides < _WHOLE)
    return places, strides[places]


def records_in(content: Content | None, names: Sequence[str]) -> tuple[list[dict[str, Any]], int]:
    """Some of a message's records, and how many each stands for. A bare row goes by `names`."""
    if isinstance(content, Table):
        step = _step(len(content.numbers))
        rows = enumerate(content.numbers[::step].tolist())
        return [
            _named(row, content.names or names)
            | {name: text.at(at * step) for name, text in content.texts.items()}
            for at, row in rows
        ], step
    if not isinstance(content, list):
        return [], 1
    if len(content) == 1 and isinstance(content[0], dict):
        return [content[0]], 1
    step = _step(len(content))
    records = (each for each in content[::step] if isinstance(each, dict | list))
    return [each if isinstance(each, dict) else _named(each, names) for each in records], step


def _step(records: int) -> int:
    return max(1, -(-records // _MOST_A_MESSAGE))


def _named(row: list[Any], names: Sequence[str]) -> dict[str, Any]:
    return dict(zip(names, row, strict=True)) if len(names) == len(row) else {}
