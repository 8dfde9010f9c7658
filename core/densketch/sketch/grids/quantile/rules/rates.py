"""Formulas whose factor depends on a code, such as a tax by country or an exchange rate by currency."""

from collections.abc import Iterator

import numpy as np

from densketch.sketch.grids.quantile.rules.evidence import LEAST_GAINED_ROWS, Evidence
from densketch.sketch.grids.quantile.rules.formula import Formula, Rates, Rounding, Term
from densketch.sketch.grids.quantile.rules.proposals import Proposal, scaled, with_its_ties
from densketch.sketch.grids.quantile.rules.regression import best_factor
from densketch.sketch.kernels.arrays import Floats, Integers

_MOST_RATES = 256
_MOST_CODES, _MOST_SOURCES = 32, 64  # each code is tried with every pair of numbers
_LEAST_VALUES = 64  # of a target and of its source: bins keep fewer apart by themselves
_LEAST_AGREEING = 0.8  # of the rows have the ratio of the last row with their code
_LEAST_RATED_ROWS = 3  # fewer would be learnt by heart
_LEAST_RANGE = 0.05  # of the rates, as a share: closer ones only mend a likeness
_NOISE = 1e-9  # of a value that has no step


def rated(evidence: Evidence, targets: list[int], numeric: Integers) -> Iterator[Proposal]:
    values = (np.diff(np.sort(evidence.glance, axis=0), axis=0) > 0).sum(axis=0) + 1
    sources = numeric[values[numeric] > _LEAST_VALUES]
    codes = [at for at in range(evidence.dim) if 1 < values[at] <= _MOST_RATES]
    codes.sort(key=lambda at: (at in numeric, values[at]))
    for code in codes[:_MOST_CODES] if len(sources) <= _MOST_SOURCES else ():
        rows = evidence.glance[np.argsort(evidence.glance[:, code], kind="stable")]
        # The commonest value alone would pass for a code wherever a column is mostly 0 or 1.
        is_return = (np.diff(rows[:, code]) == 0) & (rows[1:, code] != evidence[code].commonest)
        earlier, later = rows[:-1][is_return], rows[1:][is_return]
        x, later_x = earlier[:, sources], later[:, sources]
        for target in np.intersect1d(targets, sources).tolist():
            y, later_y = earlier[:, target, None], later[:, target, None]
            errors = np.abs(y * later_x - later_y * x)
            tells = (np.abs(x * later_x) > 0) & (np.abs(y - later_y) > 0)
            agrees = tells & (errors <= _tolerance(evidence, target, y + later_y) * (abs(x) + abs(later_x)))
            # A target that the code fixes by itself needs no source.
            least = max(int((np.abs(y * later_y) > 0).sum()) // 2, LEAST_GAINED_ROWS)
            needed = np.maximum(_LEAST_AGREEING * tells.sum(axis=0), least)
            for source in sources[agrees.sum(axis=0) >= needed].tolist():
                if len({target, source, code}) == 3 and (
                    found := _proposal(evidence, target, source, code, code in numeric)
                ):
                    yield found


def _tolerance(evidence: Evidence, target: int, values: Floats) -> Floats:
    return np.asarray(np.fmax(evidence[target].step / 2, 0) + _NOISE * np.abs(values))


def _proposal(evidence: Evidence, target: int, source: int, code: int, is_number: bool) -> Proposal | None:
    y, x, codes = evidence.rows[:, [target, source, code]].T
    tells = ~np.isnan(y + codes) & (np.abs(x) > 0)
    keys, counts = np.unique(codes[tells], return_counts=True)
    rates = {}
    for key in keys[counts >= _LEAST_RATED_ROWS][:_MOST_RATES].tolist():
        own = tells & (codes == key)
        rates[key] = best_factor(y[own], x[own], _tolerance(evidence, target, y[own]))
    if not rates or np.ptp(factors := list(rates.values())) <= _LEAST_RANGE * np.abs(factors).max():
        return None
    table = Rates(code, tuple(rates), tuple(factors))
    is_the_rate = is_number and table.keys == table.rates
    terms = (Term(tuple(sorted((source, code)))) if is_the_rate else Term((source,), rates=table),)
    formula = Formula(target, terms)
    if not evidence.lands_on_step(formula):
        formula = Formula(target, terms, rounding=Rounding.NEAREST, step=evidence[target].step)
    share = evidence.exact_share(formula)
    return with_its_ties(evidence, Proposal(scaled(evidence, formula), share)) if share else None
