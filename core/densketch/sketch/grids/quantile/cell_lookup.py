"""Finds a value's fine cell by table lookup instead of binary search.

A monotone function maps values to slots: linear near the column's middle and logarithmic away from it,
read straight from the bits of a float. A table gives each slot's first cell, and two comparisons finish the
job. Only a slot crowded with edges needs a search, so the tables decide speed and never the result.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from densketch.sketch.grids.quantile.axis import GridAxis
from densketch.sketch.kernels.arrays import Array, Floats, Integers
from densketch.sketch.kernels.compiled import hot_kernel, inlined
from densketch.sketch.kernels.simd import LANES, load, store_down

_SIDE_BITS = 10
_SIDE = 2**_SIDE_BITS
_MISSING_SLOT = 2 * _SIDE


class CellLookup(NamedTuple):
    scales: Floats  # [dim, 3]: the middle, the length of the linear part, the mantissa bits dropped
    first_cells: Array  # uint16 [dim, slots + 1]

    @classmethod
    def of(cls, axes: Sequence[GridAxis]) -> "CellLookup":
        scales = np.array([_best_scale(axis) for axis in axes])
        first_cells = np.empty((len(axes), _MISSING_SLOT + 1), dtype=np.uint16)
        for column, axis in enumerate(axes):
            first_cells[column] = np.searchsorted(
                _slots(axis.cuts, scales[column]), np.arange(_MISSING_SLOT + 1)
            )
            first_cells[column, _MISSING_SLOT] += 1
        return cls(scales, first_cells)

    def encode(
        self,
        block: Floats,
        cell_starts: Integers,
        cell_edges: Floats,
        cell_runs: Array,
        counts: Integers,
        sums: Floats,
        bins: Array,
    ) -> None:
        """Write each value's run to `bins`, and add the value to its cell's count and sum."""
        # The spare places keep the strips from falling on the same cache sets.
        strips, slots = np.empty((LANES, len(block) + LANES)), np.empty(len(block), dtype=np.uint16)
        cells = np.empty((LANES, len(block) + 2 * LANES), dtype=np.uint32)
        _encode(block, *self, cell_starts, cell_edges, cell_runs, counts, sums, bins, strips, slots, cells)


def _best_scale(axis: GridAxis) -> Floats:
    fitted = axis.cuts[(axis.edges >= axis.low) & (axis.edges <= axis.high)]
    middle = float(fitted[len(fitted) // 2]) if len(fitted) else 0.0
    reach = min(max(float(axis.high) - middle, middle - float(axis.low), 1e-200), 1e200)
    best, fewest = np.empty(0), np.inf
    for doublings in range(7):
        scale = np.array([middle, 1.25 * reach / (2.0 ** (2**doublings) - 1), 52 - _SIDE_BITS + doublings])
        slots = _slots(fitted, scale)
        crowded = int(np.count_nonzero(slots[2:] == slots[:-2]))
        if crowded < fewest:
            best, fewest = scale, crowded
        if crowded == 0:
            break
    return best


def _slots(values: Floats, scale: Floats) -> Array:
    slots = np.empty(len(values), dtype=np.uint16)
    _find_slots(np.array(values, dtype=np.float64), scale, slots)
    return slots


@hot_kernel
def _find_slots(values: Floats, scale: Floats, slots: Array) -> None:
    """Fills `slots` [values]. `scale` is a row of `CellLookup.scales`."""
    middle, linear, shift = scale[0], scale[1], np.int64(scale[2])
    base = np.float64(linear).view(np.int64)
    for i in range(len(values)):
        x = values[i]
        step = (np.float64(abs(x - middle) + linear).view(np.int64) - base) >> shift
        step = step if step < _SIDE else _SIDE - 1
        slot = _SIDE + step if x >= middle else _SIDE - 1 - step
        slots[i] = slot if x == x else _MISSING_SLOT


@inlined
def _search(uppers: Floats, x: float, cell: np.uint64, last: np.uint64) -> np.uint64:
    while cell < last:
        half = (cell + last) >> np.uint64(1)
        if x >= uppers[half]:
            cell = half + np.uint64(1)
        else:
            last = half
    return cell


@hot_kernel
def _encode(
    block: Floats,
    scales: Floats,
    first_cells: Array,
    cell_starts: Integers,
    cell_edges: Floats,
    cell_runs: Array,
    counts: Integers,
    sums: Floats,
    bins: Array,
    strips: Floats,
    slots: Array,
    cells: Array,
) -> None:
    """`CellLookup.encode`, `LANES` columns at a time.

    block, bins              [rows, dim]; the rows of `bins` are padded to whole words
    cell_starts              [dim + 1]
    cell_edges               [2, cells + 1]: each cell's origin, and the least value above it
    cell_runs, counts, sums  [cells]
    strips, cells, slots     scratch: [LANES, rows or more] twice, and [rows]
    """
    one, rows, dim = np.uint64(1), len(block), block.shape[1]
    origins = cell_edges[0]
    for first in range(0, dim, LANES):
        lanes = min(LANES, dim - first)
        for row in range(rows):
            store_down(strips, row, load(block, row, first))
        # Cells are found a column at a time, so that its tables stay in the first-level cache.
        for lane in range(lanes):
            column = first + lane
            strip, found, start = strips[lane][:rows], cells[lane], np.uint64(cell_starts[column])
            firsts, uppers = first_cells[column], cell_edges[1][cell_starts[column] :]
            _find_slots(strip, scales[column], slots)
            for row in range(rows):
                x, cell = strip[row], np.uint64(firsts[slots[row]])
                cell += np.uint64(x >= uppers[cell]) + np.uint64(x >= uppers[cell + one])
                if x >= uppers[cell]:
                    cell = _search(uppers, x, cell, np.uint64(firsts[slots[row] + one]))
                found[row] = start + cell
        # They are counted a row at a time, or a column of one value would wait on its own last sum.
        for row in range(rows):
            values, runs = block[row][first:], bins[row][first:]
            for lane in range(lanes):
                cell = np.uint64(cells[lane, row])
                counts[cell] += 1
                sums[cell] += values[lane] - origins[cell]
                runs[lane] = cell_runs[cell]
    for column in range(dim):
        sums[cell_starts[column + 1] - 1] = 0.0  # Missing values made it NaN.
