"""Rows of the table, and how their times are taken."""

import statistics
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

ROUNDS = 5


@dataclass(frozen=True)
class Row:
    """`ours` and `rival` are in `unit`. `ratio` is how many times faster densketch is."""

    work: str
    unit: str
    ours: float
    rival_name: str = ""
    rival: float | None = None

    @property
    def ratio(self) -> float | None:
        if self.rival is None:
            return None
        return self.ours / self.rival if self.unit.endswith("/s") else self.rival / self.ours


def median_seconds(*runs: Callable[[], object], rounds: int = ROUNDS) -> list[float]:
    """The median time of each, after one call to warm up. They take turns, so drift hits all alike."""
    times: list[list[float]] = [[] for _ in runs]
    for _ in range(rounds + 1):
        for run, taken in zip(runs, times, strict=True):
            start = time.perf_counter()
            run()
            taken.append(time.perf_counter() - start)
    return [statistics.median(taken[1:]) for taken in times]


def markdown(rows: Iterable[Row]) -> Iterable[str]:
    yield "| Work | densketch | Compared with | Its result | Times faster |"
    yield "| --- | --- | --- | --- | --- |"
    for row in rows:
        rival = "" if row.rival is None else f"{_figure(row.rival)} {row.unit}"
        ratio = "" if row.ratio is None else _figure(row.ratio)
        yield f"| {row.work} | {_figure(row.ours)} {row.unit} | {row.rival_name} | {rival} | {ratio} |"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
