"""All the figures of one set."""

from dataclasses import dataclass

from benchmarks.accuracy.datasets import GENERATED, UNTYPICAL_AT_FIRST, WIDE
from benchmarks.accuracy.trials import Errors, Results

_SWEEP, _WIDE_SWEEP = (1 / 8, 1 / 3, 1), (2 / 3, 1, 3)  # times the budget
_COMPARED = ("densketch", "packed")


@dataclass(frozen=True)
class Figures:
    dataset: str
    budget: int
    errors: dict[str, Errors]  # by method
    unshuffled: dict[str, Errors]
    sweep: dict[int, dict[str, Errors]]  # by budget, then by method; of the first seed alone


def collect(results: Results, dataset: str) -> Figures:
    budget = results.budget(dataset)
    errors = {method: results.median(dataset, method) for method in _COMPARED}
    if dataset in GENERATED:
        return Figures(dataset, budget, errors, {}, {})

    if dataset not in WIDE:
        errors["16 shards"] = results.median(dataset, "16 shards")
    unshuffled = {
        method: results.median(dataset, method, shuffled=False)
        for method in _COMPARED
        if dataset in UNTYPICAL_AT_FIRST
    }
    sizes = [int(budget * factor) for factor in (_WIDE_SWEEP if dataset in WIDE else _SWEEP)]
    sweep = {size: {method: results.first(dataset, method, size) for method in _COMPARED} for size in sizes}
    return Figures(dataset, budget, errors, unshuffled, sweep)
