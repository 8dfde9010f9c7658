"""Whole events from a sketch that carries their shape."""

import secrets
from collections.abc import Iterator
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from densketch.errors import InputError
from densketch.events.assembly import Assembly, Run
from densketch.events.shape import shape_of
from densketch.sketch import DensitySketch
from densketch.sketch.inputs.arguments import whole_number
from densketch.sketch.inputs.conditions import Where

MOST_BEFORE = 2**40

# A seed that we choose survives JavaScript's numbers.
_SEED_BITS = 53
# So few events at a time stay in the processor's cache, and keep no other thread waiting.
_VALUES_AT_ONCE = 80_000


def generate(
    sketch: DensitySketch,
    count: int,
    start: float,
    end: float | None = None,
    *,
    seed: int | None = None,
    where: Where | None = None,
    first: int = 0,
    novel: bool = False,
) -> list[bytes]:
    """`count` events, as JSON texts, stamped at `start` or in order from there to `end` (epoch seconds).

    To make a run in pieces, give each the same seed and, as `first`, the number of events before it. Its
    ids then do not repeat.
    """
    run = Run(shape_of(sketch), sketch.columns or (), chosen_seed(seed), sketch.n)
    first = whole_number("first", first, 0, MOST_BEFORE)
    rows = sketch.sample(count, seed=piece_seed(run.seed, first), where=where, novel=novel)
    return list(chain.from_iterable(assembled(run, rows, first, start, start if end is None else end)))


def chosen_seed(seed: int | None) -> int:
    return secrets.randbits(_SEED_BITS) if seed is None else whole_number("seed", seed, 0, 2**128)


def piece_seed(seed: int, first: int) -> int:
    """The seed of the rows of a run's piece."""
    return int(np.random.default_rng([seed, first]).integers(2**63))


def assembled(
    run: Run, rows: NDArray[np.float64], first: int, start: float, end: float
) -> Iterator[list[bytes]]:
    """The rows' events, some at a time. Each is stamped somewhere in its even share of the span."""
    if not -1e11 < start <= end < 1e12:
        raise InputError("the events' times must be in epoch seconds, and must not end before they start")
    rng = np.random.default_rng([run.seed, first, 1])
    shares = (np.arange(len(rows)) + rng.random(len(rows))) / max(len(rows), 1)
    stamps = round(start * 1e6) + (shares * (end - start) * 1e6).astype(np.int64)
    step = max(_VALUES_AT_ONCE // run.shape.dim, 256)
    for done in range(0, len(rows), step):
        some = slice(done, done + step)
        yield Assembly(run, np.asfortranarray(rows[some]), stamps[some], rng).events(first + done)
