"""All the figures of one set."""

from dataclasses import dataclass

import numpy as np

from benchmarks.accuracy.datasets import PUBLIC, UNTYPICAL_AT_FIRST
from benchmarks.accuracy.methods import LITERAL_WIDTHS
from benchmarks.accuracy.trials import Errors, Results

_SWEEP_DIVISORS = (8, 3, 1)
_COMPARED = ("densketch", "packed")


@dataclass(frozen=True)
class Figures:
    dataset: str
    budget: int
    errors: dict[str, Errors]  # by method
    unshuffled: dict[str, Errors]
    sweep: dict[int, dict[str, Errors]]  # by budget, then by method


def collect(results: Results, dataset: str) -> Figures:
    budget = results.budget(dataset)
    errors = {method: results.median(dataset, method) for method in _COMPARED}
    if dataset not in PUBLIC:
        return Figures(dataset, budget, errors, {}, {})

    errors |= {method: results.median(dataset, method) for method in ("float32", "16 shards")}
    literal = [results.median(dataset, f"literal {width}") for width in LITERAL_WIDTHS]
    # The best width is chosen after the fact, and for each measure apart.
    errors |= {"literal 0.01": literal[0], "literal, best": Errors(*np.min(literal, axis=0))}
    unshuffled = {
        method: results.median(dataset, method, shuffled=False)
        for method in _COMPARED
        if dataset in UNTYPICAL_AT_FIRST
    }
    sweep = {
        budget // divisor: {
            method: results.median(dataset, method, budget // divisor) for method in _COMPARED
        }
        for divisor in _SWEEP_DIVISORS
    }
    return Figures(dataset, budget, errors, unshuffled, sweep)
