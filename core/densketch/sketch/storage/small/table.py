"""Kept bins as a SmallBins message, and back.

Rows are sorted, so they share their beginnings, and each column is predicted from the earlier columns that
say most about it.
"""

from dataclasses import dataclass

import numpy as np

from densketch.sketch.kernels.arrays import Integers
from densketch.sketch.storage.small.range_coder import (
    PARENTS,
    read_numbers,
    read_signed,
    read_table,
    require,
    write_numbers,
    write_signed,
    write_table,
)
from densketch.sketch.storage.small.thinning import MOST_HALVINGS, Kept
from densketch.v1.small_pb2 import SmallBins

# Bins times columns. It bounds the time and memory that a few bytes can ask of a reader.
MOST_VALUES = 4_000_000
_MOST_COMPARED_COLUMNS = 64
_COMPARED_ROWS = 4096
_COMPARED_SYMBOLS = 16


@dataclass(frozen=True, eq=False)
class SymbolLayout:
    order: Integers  # the column at each place
    parents: Integers  # [places, PARENTS] earlier places, or -1

    @classmethod
    def fitted(cls, symbols: Integers) -> "SymbolLayout":
        """Columns in the order in which a Chow-Liu tree takes them; in a wide table, as they come."""
        dim = symbols.shape[1]
        if dim > _MOST_COMPARED_COLUMNS:
            return cls(np.arange(dim), np.maximum(np.arange(dim)[:, None] - np.arange(1, PARENTS + 1), -1))
        shared = _mutual_information(symbols[:: -(-len(symbols) // _COMPARED_ROWS)])
        order, parents = [int(shared.sum(axis=1).argmax())], np.full((dim, PARENTS), -1)
        for place in range(1, dim):
            links = shared[order].max(axis=0)
            links[order] = -np.inf
            column = int(links.argmax())
            parents[place, : min(place, PARENTS)] = np.argsort(-shared[column, order], kind="stable")[
                :PARENTS
            ]
            order.append(column)
        return cls(np.array(order), parents)


def write_bins(kept: Kept, starts: Integers, layout: SymbolLayout, message: SmallBins) -> None:
    """`starts` [dim + 1] is the first symbol of each column."""
    rows = (kept.symbols - starts[:-1])[:, layout.order]
    by_row = np.lexsort(rows.T[::-1])
    places = np.arange(len(layout.order))
    message.count, message.unit = len(rows), kept.unit
    message.order = write_signed(layout.order - places)
    message.parents = write_numbers(
        np.where(layout.parents < 0, 0, places[:, None] - layout.parents).T.ravel()
    )
    message.table = write_table(rows[by_row], _widths(starts)[layout.order], layout.parents)
    message.halvings = write_numbers(kept.halvings[by_row])
    message.multiples = write_numbers(kept.multiples[by_row] - 1)


def read_bins(message: SmallBins, starts: Integers, most: int) -> Kept:
    count, places = message.count, np.arange(len(starts) - 1)
    require(
        1 <= count <= min(most, MOST_VALUES // len(places)), "it has more bins than its sizes allow, or none"
    )
    order = read_signed(message.order, len(places)) + places
    require(np.array_equal(np.sort(order), places), "its table does not have every column once")
    back = read_numbers(message.parents, PARENTS * len(places)).reshape(PARENTS, -1).T
    require(np.all(back <= places[:, None]), "a column is predicted from one that is not there")
    parents = np.ascontiguousarray(np.where(back == 0, -1, places[:, None] - back))

    rows = read_table(message.table, count, _widths(starts)[order], parents)[:, np.argsort(order)]
    require(np.all(rows < np.diff(starts)), "a bin lies outside the grid")
    halvings, multiples = read_numbers(message.halvings, count), read_numbers(message.multiples, count)
    in_range = 1 <= message.unit <= 2.0**80 and halvings.max() <= MOST_HALVINGS and multiples.max() <= 2**61
    require(in_range, "a bin's weight is out of range")
    return Kept(rows + starts[:-1], message.unit, halvings, multiples + 1)


def _widths(starts: Integers) -> Integers:
    return np.asarray(np.frexp(np.diff(starts) - 1)[1], dtype=np.int64)


def _mutual_information(symbols: Integers) -> np.ndarray:
    """Between every two columns, each cut into a few parts. Rounded, to be the same everywhere."""
    count, dim = symbols.shape
    parts = [np.searchsorted(np.sort(column), column) * _COMPARED_SYMBOLS // count for column in symbols.T]
    gain = np.arange(count + 1) * np.log(np.arange(count + 1).clip(min=1))
    own = [gain[np.bincount(part)].sum() for part in parts]
    shared = np.zeros((dim, dim))
    for i in range(dim):
        for j in range(i):
            joint = gain[np.bincount(parts[i] * _COMPARED_SYMBOLS + parts[j])].sum()
            shared[i, j] = shared[j, i] = np.round(joint - own[i] - own[j] + gain[count])
    return shared
