"""Turning picked bins into rows, with much less noise than independent draws would add.

Successive draws in a level step round its distribution by an irrational stride, from a random start. So each
row has the right distribution, and together they cover it evenly. The rows are written in a random order.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from densketch.limits import MAX_COLUMNS
from densketch.sketch.grids.steps import Steps
from densketch.sketch.kernels.arrays import Array, Floats, Integers
from densketch.sketch.kernels.compiled import hot_kernel
from densketch.sketch.sampling.pieces import Pieces

# A piece: where it begins and ends in its level's distribution (0 to 1), and how to place a value in it.
# On a step, its low end and its width are counts of steps, which _DIGITS / _SCALE turn into a value.
_BEGIN, _END, _STRETCH, _LOW, _WIDTH, _DIGITS, _SCALE, _LEAST, _GREATEST = range(9)


class LevelTable:
    """The inverse distribution function of every level."""

    def __init__(self, pieces: Pieces, level_of_cell: Integers, steps: Steps) -> None:
        """`steps` has the step of each piece."""
        level, count = level_of_cell[pieces.cell], int(level_of_cell[-1]) + 1
        self.mass: Floats = np.bincount(level, pieces.mass, count).astype(np.float64)
        self._starts = np.searchsorted(level, np.arange(count + 1))
        share = np.maximum(pieces.mass / self.mass[level], 1e-300)
        end = np.cumsum(share)
        end -= (end - share)[self._starts[level]]
        low, high = (np.where(pieces.whole, steps.nearest(v), v) for v in (pieces.low, pieces.high))
        placing = (
            low,
            high - low + pieces.whole,
            steps.digits * pieces.whole,
            steps.scale,
            pieces.low,
            pieces.high,
        )
        self._pieces = np.column_stack([end - share, end, 1 / share, *placing])
        # A level of k pieces is cut into k equal slots. This is the piece in which each slot begins.
        slots = (np.arange(len(level)) - self._starts[level]) / np.diff(self._starts)[level]
        guess = np.searchsorted(level + np.minimum(end, 1), level + slots - 1e-9, "right")
        self._guide = np.clip(guess, self._starts[level], self._starts[level + 1] - 1)
        self._pieces[self._starts[1:][self.mass > 0] - 1, _END] = np.inf

    def draw(
        self, levels: Array, picks: Integers, rng: np.random.Generator, places: Integers | None
    ) -> Floats:
        """A row from each picked bin, which must have mass in each of its levels."""
        rows = np.empty((len(picks), levels.shape[1]))
        phases = rng.random(len(self.mass))
        places = rng.permutation(len(picks)) if places is None else places
        table = self._starts, self._guide, self._pieces
        _fill(levels, picks, *table, phases, _strides(), places, rows)
        return rows


@cache
def _strides() -> Floats:
    """Square roots of primes: no sum of multiples of them is whole, so columns do not move in step."""
    sieve = np.ones(MAX_COLUMNS * 16, dtype=np.bool_)
    sieve[:2] = False
    for factor in range(2, 256):
        sieve[factor * factor :: factor] = False
    strides = np.sqrt(np.flatnonzero(sieve)) % 1
    return strides[(strides > 0.15) & (strides < 0.85)]


@hot_kernel
def _fill(
    levels: Array,
    picks: Integers,
    starts: Integers,
    guide: Integers,
    pieces: Floats,
    phases: Floats,
    strides: Floats,
    places: Integers,
    rows: Floats,
) -> None:
    """Writes a row from the bin `picks[i]` to `rows[places[i]]`, and moves `phases` on.

    levels [bins, dim], picks and places [draws], rows [draws, dim]
    starts [levels + 1], phases [levels], guide [pieces], pieces [pieces, fields], strides [dim or more]
    """
    for draw in range(len(picks)):
        chosen, place = picks[draw], places[draw]
        for column in range(levels.shape[1]):
            level = levels[chosen, column]
            phase = phases[level] + strides[column]
            phase -= np.floor(phase)
            phases[level] = phase
            piece = guide[starts[level] + int(phase * (starts[level + 1] - starts[level]))]
            piece += pieces[piece, _END] <= phase
            while pieces[piece, _END] <= phase:
                piece += 1
            along = (
                max((phase - pieces[piece, _BEGIN]) * pieces[piece, _STRETCH], 0.0) * pieces[piece, _WIDTH]
            )
            value, digits = pieces[piece, _LOW] + along, pieces[piece, _DIGITS]
            if digits:
                value = (pieces[piece, _LOW] + np.floor(along)) * digits / pieces[piece, _SCALE]
            value = pieces[piece, _LEAST] if value < pieces[piece, _LEAST] else value
            rows[place, column] = pieces[piece, _GREATEST] if value > pieces[piece, _GREATEST] else value
