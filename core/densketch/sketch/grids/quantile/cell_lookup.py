"""Finds a value's fine cell by table lookup instead of binary search.

A monotone function maps values to slots: linear near the column's middle and logarithmic away from it,
read straight from the bits of a float. A table gives each slot's first cell, and one comparison with the
next few edges finishes the job. Only a slot crowded with edges needs a search, so the tables decide speed
and never the result. Rows are first turned into columns, so that each one's tables stay in the cache.
"""

from collections.abc import Sequence

import numpy as np

from densketch.sketch.grids.quantile.axis import GridAxis
from densketch.sketch.kernels.arrays import Array, Floats, Integers, Words
from densketch.sketch.kernels.compiled import hot_kernel, inlined
from densketch.sketch.kernels.simd import (
    AT_A_GLANCE,
    LANES,
    bits_of,
    interleave,
    load,
    prefetch,
    reached,
    store_down,
)

_SIDE_BITS = 10
_SIDE = 2**_SIDE_BITS
_MISSING_SLOT = 2 * _SIDE
_MANTISSA_BITS = 23
_BITS_OF_ONE = 127 << _MANTISSA_BITS
_LINE_COLUMNS = 32  # whose labels fill a cache line of a key
_CHUNK_ROWS = 64
# A few columns' tables stay in the cache. Those of many do not, so each must serve more rows once loaded.
_FEW_COLUMNS, _ROWS_OF_FEW, _ROWS_OF_MANY = 32, 1024, 4096


class CellLookup:
    def __init__(self, axes: Sequence[GridAxis]) -> None:
        self._scales = np.array([_best_scale(axis) for axis in axes])
        self._first_cells = np.empty((len(axes), _MISSING_SLOT + 1), dtype=np.uint16)
        for column, axis in enumerate(axes):
            slots = _slots(axis.cuts, self._scales[column])
            self._first_cells[column] = np.searchsorted(slots, np.arange(_MISSING_SLOT + 1))
        self._first_cells[:, _MISSING_SLOT] += 1
        self._cuts = np.concatenate(
            [part for axis in axes for part in (axis.cuts, [np.nan] * (2 + AT_A_GLANCE))]
        )

    def encode(
        self, block: Array, starts: Integers, origins: Floats, labels: Array, counts: Integers, sums: Floats
    ) -> Words:
        """Each row's cells' uint16 `labels`, as a key. Each value is added to its cell's count and sum."""
        rows, dim = block.shape
        keys = np.empty((rows + LANES, (dim + 3) // 4), dtype=np.uint64)
        tile = min(rows, _ROWS_OF_FEW if dim <= _FEW_COLUMNS else _ROWS_OF_MANY)
        # The spare places also keep the strips from falling on the same cache sets.
        strips, cells = np.empty((LANES, tile + LANES)), np.empty((_LINE_COLUMNS, tile + 32), dtype=np.uint16)
        tables = self._scales, self._first_cells, self._cuts, starts, origins, labels
        _encode(block, *tables, counts, sums, keys, strips, cells, np.empty(tile, dtype=np.float32))
        return keys[:rows]


def _best_scale(axis: GridAxis) -> Floats:
    """The middle, one over the length of the linear part, and how many bits of the mantissa are dropped."""
    fitted = axis.cuts[(axis.edges >= axis.low) & (axis.edges <= axis.high)]
    middle = float(fitted[len(fitted) // 2]) if len(fitted) else 0.0
    reach = min(max(float(axis.high) - middle, middle - float(axis.low), 1e-200), 1e200)
    best, fewest = np.empty(0), np.inf
    for doublings in range(7):
        inverse = (2.0 ** (2**doublings) - 1) / (1.25 * reach)
        scale = np.array([middle, inverse, _MANTISSA_BITS - _SIDE_BITS + doublings])
        slots = _slots(fitted, scale)
        crowded = int(np.count_nonzero(slots[AT_A_GLANCE - 1 :] == slots[: 1 - AT_A_GLANCE]))
        if crowded < fewest:
            best, fewest = scale, crowded
        if crowded == 0:
            break
    return best


def _slots(values: Floats, scale: Floats) -> Array:
    slots = np.empty(len(values), dtype=np.uint16)
    _find_slots(np.array(values), len(values), scale, np.empty(len(values), dtype=np.float32), slots)
    return slots


@hot_kernel
def _find_slots(values: Floats, length: int, scale: Floats, offsets: Array, slots: Array) -> None:
    """Fills `slots` [length]. The second loop is held to 32 bits, so that its vectors take twice as many."""
    middle, inverse, shift = scale[0], scale[1], np.int64(scale[2]) & 31
    for i in range(length):
        offsets[i] = (values[i] - middle) * inverse
    for i in range(length):
        offset = offsets[i]
        step = np.int32(np.uint32(bits_of(abs(offset) + np.float32(1)) - _BITS_OF_ONE) >> np.uint32(shift))
        step = step if step < _SIDE - 1 else np.int32(_SIDE - 1)
        slots[i] = _SIDE + (step ^ (bits_of(offset) >> 31)) if offset == offset else _MISSING_SLOT


@inlined
def _search(cuts: Floats, x: float, cell: np.uint64, last: np.uint64) -> np.uint64:
    while cell < last:
        half = (cell + last) >> np.uint64(1)
        if x >= cuts[half]:
            cell = half + np.uint64(1)
        else:
            last = half
    return cell


@hot_kernel
def _encode(
    block: Array,
    scales: Floats,
    first_cells: Array,
    cuts: Floats,
    starts: Integers,
    origins: Floats,
    labels: Array,
    counts: Integers,
    sums: Floats,
    keys: Words,
    strips: Floats,
    cells: Array,
    offsets: Array,
) -> None:
    """`CellLookup.encode`, on one tile of rows and `LANES` columns at a time.

    block, keys                    [rows, dim] and [rows + LANES, words]
    scales, first_cells, starts    [dim, 3], [dim, slots + 1] and [dim + 1]
    cuts                           the least value above each cell, with AT_A_GLANCE more NaNs for each column
    origins, labels, counts, sums  [cells]
    strips, cells, offsets         scratch: [LANES, tile + LANES], [_LINE_COLUMNS, as long] and [tile]
    """
    dim = len(scales)
    for top in range(0, len(block), len(offsets)):
        rows = min(len(offsets), len(block) - top)
        for first in range(0, dim, LANES):
            lanes, held = min(LANES, dim - first), first % _LINE_COLUMNS
            for row in range(0, rows, 2):
                at = top + row
                prefetch(block, at + 16, first + LANES - 1)
                prefetch(block, at + 17, first + LANES - 1)
                store_down(strips, row, load(block, at, first), load(block, at + (row + 1 < rows), first))
            for lane in range(lanes):
                column = first + lane
                strip, found, firsts = strips[lane], cells[held + lane], first_cells[column]
                start, stop = starts[column], starts[column + 1]
                own_cuts = cuts[start + column * AT_A_GLANCE :]
                _find_slots(strip, rows, scales[column], offsets, found)
                for chunk in range(0, rows, _CHUNK_ROWS):
                    # Meanwhile the tables and values that are needed next come from memory, a few at a time.
                    line = chunk >> 3
                    prefetch(counts, 0, start + line)
                    prefetch(sums, 0, start + line)
                    prefetch(origins, 0, start + line)
                    prefetch(own_cuts, 0, stop - start + line)
                    prefetch(first_cells, column + 1, 4 * line)
                    for row in range(_CHUNK_ROWS // LANES):
                        prefetch(block, top + (lane * rows >> 3) + line + row, first + 2 * LANES - 1)
                    for step in range(min(_CHUNK_ROWS, rows - chunk)):
                        place = np.uint64(chunk + step)
                        x, cell = strip[place], np.uint64(firsts[found[place]])
                        passed = reached(own_cuts, cell, x)
                        cell += passed
                        if passed == AT_A_GLANCE:
                            cell = _search(own_cuts, x, cell, np.uint64(stop - 1 - start))
                        found[place] = cell
                # Two columns are added side by side, or one of few values would wait on its own last sum.
                if lane & 1 or lane + 1 == lanes:
                    before = np.uint64(starts[column - (lane & 1)])
                    other_strip, other_found = strips[lane & -2], cells[held + (lane & -2)]
                    for row in range(rows):
                        cell = before + other_found[row]
                        counts[cell] += 1
                        sums[cell] += other_strip[row] - origins[cell]
                        other_found[row] = labels[cell]
                        if lane & 1:
                            cell = np.uint64(start) + found[row]
                            counts[cell] += 1
                            sums[cell] += strip[row] - origins[cell]
                            found[row] = labels[cell]
            held += lanes
            if held == _LINE_COLUMNS or first + lanes == dim:
                for lane in range(held, (held + 3) & -4):
                    for row in range(rows):
                        cells[lane, row] = 0
                for row in range(0, rows, LANES):
                    for lane in range(0, held, 4):
                        interleave(cells, lane, row, keys, top + row, (first + lanes - held + lane) >> 2)
    for column in range(dim):
        sums[starts[column + 1] - 1] = 0.0  # Missing values made it NaN.
