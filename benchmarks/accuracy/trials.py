"""One trial: a method, a set, a budget and a seed. Results are kept on disk, so a run can be resumed."""

import json
from dataclasses import astuple, dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy import datasets, measures
from benchmarks.accuracy.methods import METHODS, packed_size
from densketch.errors import InputError

DRAWN_ROWS = 60_000
_MOST_DRAWN_VALUES = 4_000_000  # or training on a wide set would take most of the run
MOST_BYTES = 128_000


class Errors(NamedTuple):
    model: float
    covariance: float
    ks: float


@dataclass(frozen=True)
class Trial:
    dataset: str
    method: str
    budget: int
    seed: int
    shuffled: bool
    drawn: int


def run(folder: Path, trial: Trial) -> Errors:
    split = datasets.load(folder, trial.dataset, trial.seed, trial.shuffled)
    classes = split.classes()
    sizes = np.array([len(rows) for rows in classes])
    budgets = trial.budget * np.sqrt(sizes) / np.sqrt(sizes).sum()
    counts = np.round(min(trial.drawn, _MOST_DRAWN_VALUES // split.train.shape[1]) * sizes / sizes.sum())
    drawn = [
        METHODS[trial.method](rows, int(budget), int(count), trial.seed)
        for rows, budget, count in zip(classes, budgets, counts, strict=True)
    ]
    rows = np.concatenate(drawn)
    return Errors(
        measures.model_error(rows, np.arange(len(rows)) < len(drawn[0]), split),
        measures.covariance_error(rows, split.train),
        measures.mean_ks(rows, split.train),
    )


@cache
def standard_budget(folder: Path, dataset: str) -> int:
    """128,000 bytes, or a quarter of the packed training rows if that is less."""
    train = datasets.load(folder, dataset, seed=0).train
    if packed_size(train[:40_000]) >= 4 * MOST_BYTES:  # saves packing all of a large set
        return MOST_BYTES
    return min(MOST_BYTES, packed_size(train) // 4)


class Results:
    """Medians over seeds; NaN for a budget that is too small. A trial in `kept` is not run again."""

    def __init__(self, data: Path, kept: Path, seeds: int, drawn: int = DRAWN_ROWS) -> None:
        self._data, self._kept, self._seeds, self._drawn = data, kept, seeds, drawn
        kept.mkdir(parents=True, exist_ok=True)

    def budget(self, dataset: str) -> int:
        return standard_budget(self._data, dataset)

    def median(self, dataset: str, method: str, budget: int | None = None, shuffled: bool = True) -> Errors:
        budget = budget or self.budget(dataset)
        trials = [Trial(dataset, method, budget, seed, shuffled, self._drawn) for seed in range(self._seeds)]
        return Errors(*np.median([self._errors(trial) for trial in trials], axis=0))

    def first(self, dataset: str, method: str, budget: int) -> Errors:
        return self._errors(Trial(dataset, method, budget, 0, True, self._drawn))

    def _errors(self, trial: Trial) -> Errors:
        path = self._kept / ("-".join(map(str, astuple(trial))) + ".json")
        if not path.exists():
            try:
                errors = run(self._data, trial)
            except InputError as refusal:
                if "too small" not in str(refusal):
                    raise
                errors = Errors(np.nan, np.nan, np.nan)
            path.write_text(json.dumps(errors))
        return Errors(*json.loads(path.read_text()))
