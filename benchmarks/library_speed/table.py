"""The whole table, for this benchmark's command and for those that include it."""

import statistics
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.library_speed.contender import Contender
from benchmarks.library_speed.ingest import RATE, VALUES, Rows, default_sketch, feed, normal_rows, order_rows
from benchmarks.library_speed.timing import ROUNDS, Row, median_seconds
from benchmarks.library_speed.workloads import REAL, WORKLOADS
from densketch import DensitySketch, QuantileGrid

_RELEASE = "release 1.0.0"
_SMOKE_VALUES = 64_000
_PEER_RECORDS = 300_000


def release_rows(data: Path | None, smoke: bool) -> Iterator[Row]:
    values, rounds = (_SMOKE_VALUES, 1) if smoke else (VALUES, ROUNDS)
    with ExitStack() as stack:
        sides = [stack.enter_context(each.working(values, data or Path())) for each in _contenders(smoke)]
        for work in WORKLOADS:
            if work == REAL and (smoke or data is None):
                continue
            warm_up, *turns = ([side(work) for side in sides] for _ in range(rounds + 1))
            rates = [statistics.median(rate for rate, _ in side) for side in zip(*turns, strict=True)]
            yield _beside_release(work, warm_up[0][1], rates)


def start_rows(_data: Path | None, smoke: bool) -> Iterator[Row]:
    contenders = _contenders(smoke)
    starts = [partial(contender.seconds_to_first_update, cached=True) for contender in contenders]
    yield _beside_release("start to first update", "s", median_seconds(*starts, rounds=1 if smoke else 3))
    if not smoke:
        seconds = [contender.seconds_to_first_update(cached=False) for contender in contenders]
        yield _beside_release("the same with no numba cache", "s", seconds)


def cost_rows(_data: Path | None, smoke: bool) -> Iterator[Row]:
    """What a rule costs, and whether a sketch slows down as it fills."""
    X = order_rows(_SMOKE_VALUES if smoke else VALUES // 2)
    ruled, plain = (DensitySketch(QuantileGrid.fit(X[:10_000], rules=rules)) for rules in (True, False))
    if not ruled.rules:
        raise RuntimeError("the rule of the orders was not found")
    rates = [len(X) / seconds / 1e6 for seconds in median_seconds(_fresh(ruled, X), _fresh(plain, X))]
    yield Row("ingest, 8 columns with a rule", RATE, rates[0], "with rules turned off", rates[1])

    X = normal_rows(8, X.size)
    old = default_sketch(X)
    for _ in range(50):  # Every pass shifts the records into other bins.
        feed(old, np.add(X, 0.01, out=X))
    work = f"ingest, 8 columns, after {old.n / 1e6:.3g}M records"
    rates = [len(X) / seconds / 1e6 for seconds in median_seconds(lambda: feed(old, X), _fresh(old, X))]
    yield Row(work, RATE, rates[0], "an empty sketch", rates[1])


def peer_rows(_data: Path | None, smoke: bool) -> Iterator[Row]:
    if smoke:
        return
    from benchmarks.library_speed.rivals import count_min_and_frequent_items

    for dim in (2, 8, 32):
        X = normal_rows(dim, min(2_000_000 * dim, VALUES))
        template, fed = default_sketch(X), X[:_PEER_RECORDS]
        ours, peer = median_seconds(_fresh(template, X), count_min_and_frequent_items(template, fed))
        yield Row(f"ingest, {dim} columns", RATE, len(X) / ours / 1e6, "DataSketches", len(fed) / peer / 1e6)


PARTS = {"release": release_rows, "start": start_rows, "costs": cost_rows, "datasketches": peer_rows}


def table_rows(data: Path | None = None, parts: Iterable[str] = PARTS, smoke: bool = False) -> Iterator[Row]:
    """`data` is a folder with kdd99.npz; without it that row is left out. `smoke` is tiny, with no rivals."""
    for part in parts:
        yield from PARTS[part](data, smoke)


def _contenders(smoke: bool) -> list[Contender]:
    return [Contender.current()] if smoke else [Contender.current(), Contender.release()]


def _beside_release(work: str, unit: str, figures: list[float]) -> Row:
    ours, *theirs = figures
    return Row(work, unit, ours, _RELEASE, theirs[0]) if theirs else Row(work, unit, ours)


def _fresh(template: DensitySketch, X: Rows) -> Callable[[], object]:
    return lambda: feed(template.empty_like(), X)
