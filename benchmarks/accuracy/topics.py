"""Drift in a wide stream: a tenth of a window's vectors give way to vectors of one topic."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.accuracy.datasets import Rows, read
from benchmarks.accuracy.methods import most_that_fit
from densketch import DensitySketch, QuantileGrid
from densketch.sketch.drift import compare
from densketch.sketch.drift.comparison import FALSE_ALARM_RATE

_TOPICS = 5
_PERMUTATIONS = 999


@dataclass(frozen=True)
class Alarms:
    """Each pair of counts is densketch's, then the packed sample's."""

    dataset: str
    records: int
    budget: int
    sampled: int
    trials: int
    changed: tuple[int, int]
    unchanged: tuple[int, int]


def count_alarms(folder: Path, dataset: str, records: int, trials: int) -> Alarms:
    """The largest topics take turns. The sample gets as many bytes as a stored window takes."""
    (rows, topics), rng = read(folder, dataset), np.random.default_rng(0)
    first = rng.permutation(rows)[:records]
    template = DensitySketch(QuantileGrid.fit(first))

    def window(chosen: Rows) -> DensitySketch:
        sketch = template.empty_like()
        sketch.update(chosen)
        return sketch

    budget = len(window(first).to_bytes(bare=True))
    sampled = most_that_fit(first, budget)
    alarms = np.zeros((2, 2), dtype=np.int64)
    for topic in np.resize(np.argsort(-np.bincount(topics), kind="stable")[:_TOPICS], trials):
        before, unchanged, rest = np.split(rng.permutation(len(rows)), [records, 2 * records])
        changed, tenth = unchanged.copy(), records // 10
        leaving = rng.choice(np.flatnonzero(topics[changed] != topic), tenth, replace=False)
        changed[leaving] = rng.choice(rest[topics[rest] == topic], tenth, replace=False)
        reference = window(rows[before])
        for counts, after in zip(alarms, (changed, unchanged), strict=True):
            counts[0] += compare(window(rows[after]), reference).drifted
            counts[1] += _means_differ(rows[after[:sampled]], rows[before[:sampled]], rng)
    return Alarms(dataset, records, budget, sampled, trials, tuple(alarms[0]), tuple(alarms[1]))


def _means_differ(current: Rows, reference: Rows, rng: np.random.Generator) -> bool:
    """A permutation test of the distance between the means, at the false alarm rate of `compare`."""
    signs = np.repeat(np.array([1, -1], dtype=np.float32), len(current))
    labels = np.vstack([signs, rng.permuted(np.tile(signs, (_PERMUTATIONS, 1)), axis=1)])
    distances = np.linalg.norm(labels @ np.vstack([current, reference]), axis=1)
    return bool(np.mean(distances >= distances[0]) <= FALSE_ALARM_RATE)
