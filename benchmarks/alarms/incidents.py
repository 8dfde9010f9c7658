"""Incidents to plant in one window. Each changes the rows, and returns the columns to blame."""

from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.alarms.streams import Stream, rank_correlations

Incident = Callable[[Stream, np.ndarray, int, np.random.Generator], list[int]]
_LEAST_CORRELATION = 0.3


def _scaled(factor: float, _: Stream, rows: np.ndarray, column: int, __: np.random.Generator) -> list[int]:
    rows[:, column] *= factor
    return [column]


def _replaced(
    share: float, value: float, _: Stream, rows: np.ndarray, column: int, rng: np.random.Generator
) -> list[int]:
    rows[rng.permutation(len(rows))[: round(share * len(rows))], column] = value
    return [column]


def _stuck(_: Stream, rows: np.ndarray, column: int, rng: np.random.Generator) -> list[int]:
    rows[:, column] = rng.choice(rows[~np.isnan(rows[:, column]), column])
    return [column]


def _shifted(by: float, stream: Stream, rows: np.ndarray, column: int, _: np.random.Generator) -> list[int]:
    rows[:, column] += by * stream.deviations[column]
    return [column]


def off_by_one(_: Stream, rows: np.ndarray, column: int, __: np.random.Generator) -> list[int]:
    rows[:, column] += 1
    return [column]


def _swapped(stream: Stream, rows: np.ndarray, column: int, rng: np.random.Generator) -> list[int]:
    other = int(rng.choice([at for at in stream.numeric if at != column]))
    rows[:, [column, other]] = rows[:, [other, column]]
    return [column, other]


def _shuffled(
    lasting: bool, stream: Stream, rows: np.ndarray, column: int, rng: np.random.Generator
) -> list[int]:
    """Only for a column that has a correlation to break: one that the median window has too, or not."""
    now, usual = rank_correlations(rows[:, stream.numeric]), stream.usual_correlations
    at = stream.numeric.index(column)
    strong = np.abs(now[at]) >= _LEAST_CORRELATION
    has_lasting = (strong & (usual[at] * np.sign(now[at]) >= _LEAST_CORRELATION)).any()
    rng.shuffle(rows[:, column])
    return [column] if strong.any() and has_lasting == lasting else []


def changeable(stream: Stream, rows: np.ndarray) -> list[int]:
    """The numeric columns in which every incident is a change: no value, or missing, fills half."""

    def commonest(values: np.ndarray) -> int:
        return int(np.unique(values, return_counts=True)[1].max())

    return [at for at in stream.numeric if commonest(rows[:, at]) <= len(rows) / 2]


LARGE: dict[str, Incident] = {
    "unit x100": partial(_scaled, 100),
    "30% default": partial(_replaced, 0.3, 0),
    "30% null": partial(_replaced, 0.3, np.nan),
    "stuck": _stuck,
    "shift 2 sd": partial(_shifted, 2),
    "swap": _swapped,
    "correlation": partial(_shuffled, True),
}
SMALL: dict[str, Incident] = {
    "unit x1.6": partial(_scaled, 1.609),
    "10% default": partial(_replaced, 0.1, 0),
    "5% null": partial(_replaced, 0.05, np.nan),
    "shift 0.5 sd": partial(_shifted, 0.5),
    "passing correlation": partial(_shuffled, False),
}


def random_slice(
    stream: Stream, rows: np.ndarray, column: int, conditions: int, rng: np.random.Generator
) -> tuple[list[int], np.ndarray] | None:
    """Some other columns, and the 5% to 20% of the rows that a condition on each selects."""
    others = [at for at in range(rows.shape[1]) if at != column]
    for _ in range(200 * (len(others) >= conditions)):
        chosen = rng.choice(others, conditions, replace=False).tolist()
        parts = []
        for at in chosen:
            values, value = rows[:, at], rng.choice(rows[:, at])
            compare = rng.choice([np.less_equal, np.greater_equal]) if at in stream.numeric else np.equal
            parts.append(compare(values, value))
        within = np.logical_and.reduce(parts)
        needed = conditions == 1 or all(part.sum() > 1.5 * within.sum() for part in parts)
        if needed and 0.05 <= within.mean() <= 0.2:
            return chosen, within
    return None


def selected(stream: Stream, rows: np.ndarray, where: dict) -> np.ndarray:
    within = np.ones(len(rows), dtype=bool)
    for name, condition in where.items():
        at = [column.name for column in stream.columns].index(name)
        if condition is None:
            within &= np.isnan(rows[:, at])
        elif isinstance(condition, str):
            within &= rows[:, at] == stream.columns[at].encode([condition])[0]
        else:
            low, high = condition
            within &= rows[:, at] >= (-np.inf if low is None else low)
            within &= rows[:, at] <= (np.inf if high is None else high)
    return within


IN_A_SLICE: dict[str, Incident] = {
    "unit x100": LARGE["unit x100"],
    "default": partial(_replaced, 1, 0),
    "null": partial(_replaced, 1, np.nan),
    "shift 2 sd": LARGE["shift 2 sd"],
}
