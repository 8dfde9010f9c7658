"""Which columns go together tightly, as sums or as products. The formulas come later, in `proposals.py`.

A column's sources are picked one by one, each time the one that best explains what is left. The same search
on logarithms finds products, and a product may then be one term of a sum.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from densketch.sketch.grids.quantile.rules.evidence import (
    LARGEST_VALUE,
    LEAST_GAINED_ROWS,
    LEAST_ROWS,
    ColumnFacts,
    Evidence,
)
from densketch.sketch.grids.quantile.rules.formula import MAX_SOURCES, Term
from densketch.sketch.grids.quantile.rules.regression import Fit, middle
from densketch.sketch.kernels.arrays import Array, Flags, Floats, Integers

_LEAST_CORRELATION, _LEAST_Z_SCORE = 0.25, 4.0  # with some other column, for a column to be searched
# The most correlated columns are searched: so many, or as many as make so many pairs with all columns.
# More would find rules in a wide table where everything is correlated, at some 50 ms each.
_LEAST_TARGETS, _MOST_PAIRS = 40, 15_000
_LEAST_GAIN = 0.04  # nats a row, from one more source; the first of four equal ones gains 0.14
_RIVALS = 2  # tried in the place of each source: a tax follows the total as closely as it does the net
_NEEDLESS = 0.5  # what a source may still explain, in squared median errors a row, once later ones have come
_LEAST_RANGE = 0.03  # of a factor, as a share: a city's latitudes would pass for any constant
_CLOSE_RATIO = 0.15  # the median error, as a share, up to which a product is worth a closer look


class Relation(NamedTuple):
    """A column, and terms that it is a sum of; their coefficients are not known yet."""

    target: int
    terms: tuple[Term, ...]


def relations(evidence: Evidence, target: int, others: Integers) -> tuple[list[Relation], Flags | None]:
    """Each is given once for every column that it can be solved for.

    Also gives the exceptions to the best fit, if it meets the other rows exactly. They may hide a source:
    where most quantities are 1, total = price is all that a fit sees.
    """
    rows, facts = evidence.rows[evidence.telling_rows(target)], evidence[target]
    y, columns = rows[:, target], rows[:, others]
    found: list[Relation] = []
    misses: list[Floats] = []
    for chosen, fit in _stages(y, columns, facts.close, facts.step):
        if fit.scale <= facts.close:
            found += _solved_sums([target, *others[chosen].tolist()])
            errors = evidence.rows[:, target] - evidence.rows[:, others[chosen]] @ fit.slopes
            misses.append(errors - np.nanmedian(errors))
    product = None
    logarithms = _logarithms(columns)
    logarithms[:, np.fmax.reduce(logarithms) - np.fmin.reduce(logarithms) < _LEAST_RANGE] = np.nan
    for chosen, fit in _stages(_logarithms(y), logarithms, _CLOSE_RATIO):
        powers = dict(zip(others[chosen].tolist(), np.rint(fit.slopes).tolist(), strict=True))
        product = _product(powers) or product
        if (term := _product(powers)) and fit.scale <= _CLOSE_RATIO:
            found += _solved_products(powers | {target: -1})
            actual, values = evidence.rows[:, target], term.values(evidence.rows)
            misses.append(actual - values * np.nanmedian(actual / values))
    if product:
        found += (Relation(target, terms) for terms in _mixed(rows, y, product, others, facts))
    exceptions = (np.abs(each) > facts.tolerance for each in misses)
    fewest = min(exceptions, key=np.count_nonzero, default=None)
    has_some = fewest is not None and LEAST_GAINED_ROWS <= fewest.sum() <= np.isfinite(misses[0]).sum() / 2
    return found, fewest if has_some else None


def targets(evidence: Evidence, numeric: Integers) -> list[int]:
    """The columns whose ranks, or those of their sizes, follow another's most closely."""
    rows = evidence.glance[:, numeric]
    closeness = _closest_correlations(rows)
    if (rows < 0).any():
        closeness = np.maximum(closeness, _closest_correlations(np.abs(rows)))
    order = np.argsort(-closeness.round(3), kind="stable")[: max(_LEAST_TARGETS, _MOST_PAIRS // len(numeric))]
    return sorted(numeric[order[closeness[order] >= _LEAST_CORRELATION]].tolist())


def _closest_correlations(rows: Floats) -> Array:
    present = (~np.isnan(rows.T)).astype(np.float32)
    ranks = np.zeros_like(present)
    for column, values in enumerate(rows.T):
        ordered = np.sort(values)
        doubled = np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")
        ranks[column] = (doubled - present[column].sum()) * present[column]
    if present.all():
        shared, squares = np.array(len(rows), dtype=np.float32), (ranks**2).sum(axis=1)[:, None]
    else:
        shared, squares = present @ present.T, ranks**2 @ present.T
    correlations = np.abs(ranks @ ranks.T) / (np.sqrt(squares * squares.T) + 1)
    np.fill_diagonal(correlations, 0)
    return np.asarray((correlations * (correlations**2 * shared >= _LEAST_Z_SCORE**2)).max(axis=1))


def _stages(y: Floats, features: Floats, close: float, step: float = 0.0) -> Iterator[tuple[list[int], Fit]]:
    """The features picked so far and their fit, after each pick. One too many may stand in for a better."""
    y, features = y[~np.isnan(y)], features[~np.isnan(y)]
    if len(y) < LEAST_ROWS:
        return
    present = ~np.isnan(features)
    features = np.where(present, features, 0.0)
    features -= present * (features.sum(axis=0) / present.sum(axis=0).clip(1))
    chosen: list[int] = []
    fit = Fit.of(y, features[:, :0])
    # Rows that are off by a rounding must keep their weight, or the source that explains it would be missed.
    fit = replace(fit, floor=float(np.fmax(fit.floor, step / 8)))
    for _ in range(MAX_SOURCES + 1):
        usable = present.sum(axis=0) >= LEAST_ROWS
        pick = int((_scores(fit.errors, fit, features, chosen) * usable).argmax())
        if not usable[pick] or pick in chosen:
            return
        if not (rows := present[:, pick]).all():
            y, features, present = y[rows], features[rows], present[rows]
        before, chosen = Fit(fit.slopes, fit.errors[rows], fit.floor), [*chosen, pick]
        fit = Fit.of(y, features[:, chosen], before)
        if before.cost - fit.cost < _LEAST_GAIN:
            return
        for rival in _rivals(y, fit, features, chosen) if fit.scale <= close else ():
            yield rival, Fit.of(y, features[:, rival], fit)
        yield chosen, fit


def _rivals(y: Floats, fit: Fit, features: Floats, chosen: list[int]) -> Iterator[list[int]]:
    """The chosen features with one of them dropped, or exchanged for another that does about as well."""
    for pick in chosen:
        rest = [at for at in chosen if at != pick]
        scores = _scores(y - middle(y), fit, features, rest)
        if len(rest) > 1 and pick != chosen[-1] and scores[pick] < _NEEDLESS * len(y):
            yield rest
        for other in np.argsort(-scores, kind="stable")[: _RIVALS + 1].tolist():
            if other not in chosen and scores[other] > 0.98 * scores[pick]:
                yield [*rest, other]


def _scores(errors: Floats, fit: Fit, features: Floats, chosen: list[int]) -> Floats:
    """How much of the weighted errors each feature would explain, beyond what the chosen ones do."""
    roots = fit.roots()
    basis = np.linalg.qr(np.column_stack([roots, features[:, chosen] * roots[:, None]]))[0]
    errors = errors / fit.scale * roots
    errors -= basis @ (basis.T @ errors)
    lengths = roots**2 @ features**2
    own = lengths - (((basis.T * roots) @ features) ** 2).sum(axis=0)
    return np.where(own > 1e-13 * lengths, ((errors * roots) @ features) ** 2 / np.maximum(own, 1e-300), 0)


def _mixed(
    rows: Floats, y: Floats, product: Term, others: Integers, facts: ColumnFacts
) -> Iterator[tuple[Term, ...]]:
    """Sums that have a product in them, as price * quantity * (1 - discount) + fee has."""
    columns, values = rows[:, others], product.values(rows)[:, None]
    values[np.abs(values) > LARGEST_VALUE] = np.nan
    terms = [product, *(Term((at,)) for at in others.tolist())]
    terms += [Term((*product.factors, at), product.divisors) for at in others.tolist()]
    features = [values, columns, values * columns]
    for factor in product.factors if len(product.factors) == 2 and not product.divisors else ():
        terms += [Term(tuple(sorted((factor, at)))) for at in others.tolist()]  # surge * (km + minutes)
        features.append(rows[:, [factor]] * columns)
    for chosen, fit in _stages(y, np.hstack(features), facts.close, facts.step):
        if fit.scale <= facts.close and len(chosen) > 1 and not all(0 < at <= len(others) for at in chosen):
            yield tuple(sorted({terms[at] for at in chosen}, key=terms.index))


def _logarithms(values: Floats) -> Floats:
    return np.log(np.where(values == 0, np.nan, np.abs(values)))


def _product(powers: dict[int, float]) -> Term | None:
    """None for a single column, which is a sum's term already, and for too many or too high powers."""
    if max(map(abs, powers.values())) > 3 or sum(map(abs, powers.values())) > MAX_SOURCES:
        return None
    factors, divisors = (
        tuple(at for at in sorted(powers) for _ in range(int(sign * powers[at]))) for sign in (1, -1)
    )
    return Term(factors, divisors) if divisors or len(factors) > 1 else None


def _solved_sums(columns: list[int]) -> Iterator[Relation]:
    for target in columns:
        yield Relation(target, tuple(Term((at,)) for at in sorted(columns) if at != target))


def _solved_products(powers: dict[int, float]) -> Iterator[Relation]:
    """`powers` make the product of their columns constant."""
    for target, own in powers.items():
        if abs(own) == 1 and (term := _product({at: -own * p for at, p in powers.items() if at != target})):
            yield Relation(target, (term,))
