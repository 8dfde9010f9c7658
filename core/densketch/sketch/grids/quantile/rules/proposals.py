"""From a relation to the formula that the records bear out best, if they bear out any."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from densketch.sketch.grids.quantile.rules.evidence import (
    LARGEST_VALUE,
    LEAST_ROWS,
    USUAL_SHARE,
    Evidence,
    spread_of,
)
from densketch.sketch.grids.quantile.rules.formula import MAX_SOURCES, Formula, Rounding, Term
from densketch.sketch.grids.quantile.rules.regression import Fit, best_factor, middle, short_slopes, shortest
from densketch.sketch.grids.quantile.rules.search import Relation
from densketch.sketch.grids.quantile.rules.words import digits_of
from densketch.sketch.kernels.arrays import Floats, Integers

# How far a coefficient may move to be short, in standard errors and as a share: first by as much as float32
# could have bent it, then so little that it keeps all its digits.
_ERRORS_ALLOWED = ((5.0, 1e-6), (1.0, 0.0))
_LEAST_ROUNDED_VALUES = 12  # a column of fewer is the rounding of almost anything that it follows
_LOSSES = {Rounding.NEAREST: 0.0, Rounding.DOWN: 0.5, Rounding.UP: -0.5}  # in steps, on average
_LEAST_NEAR_ROWS = 100
# How wide the central 90% of the offsets may be, in gaps of the target, over the terms. Wider ones would be
# rules that say little more than the bins do, and each costs a column. A plain offset matters sooner, and
# most of all if it keeps one sign, since samples would break that order.
_NEAR_GAPS, _OFFSET_GAPS, _ORDER_GAPS = 2.5, 5.0, 10.0
_MOST_TIE_SHIFT = 1e-4  # of a column's spread: how far ties rounded the other way may move its values
_MOST_TIMES = 16
_LONGEST_OFFSET = 400 * 86_400  # seconds, between two times of a record


@dataclass(frozen=True)
class Proposal:
    formula: Formula
    share: float  # of the rows that it meets exactly; 0 for one that only comes near
    width: float = 0.0  # of the central 90% of its offsets


def proposal(evidence: Evidence, relation: Relation) -> Proposal | None:
    target = relation.target
    packed, rows = evidence.packed(Formula(*relation), evidence.telling_rows(target))
    table = np.column_stack([rows[:, 0], *(term.values(rows) for term in packed.terms)])
    table = table[(np.abs(table) < LARGEST_VALUE).all(axis=1)]
    if len(table) < LEAST_ROWS:
        return None
    step, fit = evidence[target].step, Fit.of(table[:, 0], table[:, 1:])
    if fit.scale > evidence[target].close:
        return None
    # Rows that repeat would pass for more evidence than they are.
    table = np.unique(table[fit.inliers(step if step > 0 else 0.0)], axis=0)
    slopes = [short_slopes(table[:, 0], table[:, 1:], fit.floor, *allowed) for allowed in _ERRORS_ALLOWED]
    if np.all(np.abs(np.log2(np.abs(fit.slopes))) < 1):  # Many exceptions can hide a plain sum from the fit.
        slopes.append(np.sign(fit.slopes).tolist())
    best, near = None, None
    for tried in dict.fromkeys(map(tuple, slopes)):
        terms = tuple(replace(t, coefficient=s) for t, s in zip(relation.terms, tried, strict=True) if s)
        bare = Formula(target, terms)
        # A time that seems to follow from other things does so only for as long as the first records last.
        times = sum(evidence[at].ticks > 0 for at in bare.columns)
        if not 1 <= len(bare.sources) <= MAX_SOURCES or times == 1:
            break
        near, rest = near or bare, table[:, 0] - table[:, 1:] @ tried
        for formula in _variants(evidence, bare, rest, fit.floor):
            if (share := evidence.exact_share(formula)) > (best.share + 0.002 if best else 0):
                best = Proposal(scaled(evidence, formula), share)
        if best and best.share > 0.998:
            break
    if best:
        return with_its_ties(evidence, _with_optional_terms(evidence, best))
    return _near(evidence, near) if near else None


def time_offsets(evidence: Evidence, numeric: Integers) -> Iterator[Proposal]:
    """One time after another. Regression would miss it where the rows span less than the offset."""
    large = numeric[np.fmax.reduce(evidence.rows, axis=0)[numeric] > 1e8].tolist()
    for pair in permutations([at for at in large if evidence[at].ticks][:_MOST_TIMES], 2):
        ticks = evidence[pair[0]].ticks
        formula = Formula(pair[0], (Term(pair[1:], (), ticks / evidence[pair[1]].ticks),))
        times = np.array([evidence.rows[:, pair[0]], formula.values(evidence.rows)])
        end, start = times[:, ~np.isnan(times).any(axis=0)]
        if len(end) < LEAST_ROWS:
            continue
        low, high = np.quantile(end - start, [0.05, 0.95])
        follows = high - low < min(1 - 4 / np.sqrt(len(end)), 0.9) * np.hypot(
            spread_of(end), spread_of(start)
        )
        barely_moves = low >= 0 and spread_of(start) <= (high - low) / 1.5
        if (follows or barely_moves) and high > low and max(-low, high) <= _LONGEST_OFFSET * ticks:
            yield Proposal(_on_step(evidence, formula), 0.0, float(high - low))


def _variants(evidence: Evidence, bare: Formula, rest: Floats, floor: float) -> Iterator[Formula]:
    """`rest` is what the terms leave of the target in the rows that fit."""
    facts, noise = evidence[bare.target], float(rest.std())
    tolerance = middle(np.abs(rest - middle(rest))) + 4 * floor
    plain = replace(bare, constant=shortest(middle(rest), tolerance))
    if evidence.lands_on_step(plain):
        yield from dict.fromkeys([bare, plain] if evidence.lands_on_step(bare) else [plain])
    if facts.distinct < _LEAST_ROUNDED_VALUES or not facts.step / 50 < noise < facts.step:
        return
    rounded = []
    for rounding, loss in _LOSSES.items():
        tolerance = max(5 * noise / np.sqrt(len(rest)), facts.step / 5) * (1 + 2 * abs(loss))
        constant = shortest(float(rest.mean()) + loss * facts.step, tolerance)
        rounded.append(replace(bare, constant=constant, rounding=rounding, step=facts.step))
    rounded.sort(key=lambda formula: digits_of(formula.constant) + bool(formula.constant))
    yield from rounded
    if len(bare.terms) == 1:
        yield _pinned(evidence, rounded[0])


def _pinned(evidence: Evidence, formula: Formula) -> Formula:
    """With the coefficient that most rows round from. Regression misses the last digits of a long one."""
    term, step = replace(formula.terms[0], coefficient=1.0), formula.step
    exact = evidence.rows[:, formula.target] - formula.constant + _LOSSES[formula.rounding] * step
    coefficient = best_factor(exact, term.values(evidence.rows), step / 2)
    return replace(formula, terms=(replace(term, coefficient=coefficient),))


def _with_optional_terms(evidence: Evidence, found: Proposal) -> Proposal:
    """The terms that the records without them take for 0."""
    formula = found.formula
    for at, term in enumerate(formula.terms):
        terms = (*formula.terms[:at], replace(term, optional=True), *formula.terms[at + 1 :])
        if all(each.optional for each in terms):
            break
        wider = replace(formula, terms=terms)
        gained = wider.offsets(evidence.rows)[np.isnan(formula.offsets(evidence.rows))]
        if len(gained := gained[~np.isnan(gained)]) and np.mean(gained == 0) > USUAL_SHARE * found.share:
            formula = wider
    return (
        found if formula is found.formula else Proposal(formula, evidence.exact_share(formula) or found.share)
    )


def with_its_ties(evidence: Evidence, found: Proposal) -> Proposal | None:
    """Records may round a tie either way. Samples cannot, which would distort a column of few steps."""
    if found.formula.rounding is not Rounding.NEAREST:
        return found
    actual, facts = evidence.rows[:, found.formula.target], evidence[found.formula.target]
    misses = {
        formula: np.mean(np.abs(formula.values(evidence.rows) - actual) > facts.step / 2)
        for formula in (found.formula, replace(found.formula, rounding=Rounding.HALF_UP))
    }
    best = min(misses, key=misses.__getitem__)
    missed_ties = misses[best] - (1 - found.share)
    return None if missed_ties * facts.step > _MOST_TIE_SHIFT * facts.spread else replace(found, formula=best)


def _near(evidence: Evidence, formula: Formula) -> Proposal | None:
    if not evidence[formula.target].gap:
        return None
    offsets = formula.offsets(evidence.rows)
    offsets, facts = offsets[~np.isnan(offsets)], evidence[formula.target]
    is_plain = formula.terms == (Term(formula.sources[:1]),)
    if len(offsets) < _LEAST_NEAR_ROWS or facts.ticks:
        return None
    width = float(np.ptp(np.quantile(offsets, [0.05, 0.95])))
    # Two columns that merely rise together have offsets that wander, and no rule that will last.
    wanders = spread_of(np.diff(offsets)) < width / 2
    is_order = min(np.mean(offsets < 0), np.mean(offsets > 0)) < 0.001
    gaps = (_ORDER_GAPS if is_order else _OFFSET_GAPS) if is_plain else _NEAR_GAPS / len(formula.terms)
    if wanders or not 0 < width <= facts.gap * gaps:
        return None
    return Proposal(_on_step(evidence, formula), 0.0, width)


def _on_step(evidence: Evidence, formula: Formula) -> Formula:
    if not evidence.lands_on_step(formula):
        formula = replace(formula, rounding=Rounding.NEAREST, step=evidence[formula.target].step)
    return scaled(evidence, formula)


def scaled(evidence: Evidence, formula: Formula) -> Formula:
    """Offsets from a target with a step are decimals too. They keep every place that float64 is sure of."""
    if not evidence[formula.target].step > 0:
        return formula
    size = max(float(np.nanmax(np.abs(evidence.rows[:, formula.target]))), 1.0)
    return replace(formula, scale=float(10 ** int(np.clip(14.3 - np.log10(size), 0, 9))))
