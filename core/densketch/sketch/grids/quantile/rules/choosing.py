"""Choosing rules among the proposals, so that each column is worked out at most once and none from itself.

One relation can be solved for several of its columns. Products and roundings go first, because they can be
worked out only one way round. A sum is then solved for its widest column that is still free, since a small
column worked out from two large ones would lose its own distribution.
"""

from collections.abc import Sequence

import numpy as np

from densketch.sketch.grids.quantile.rules.evidence import USUAL_SHARE, Evidence, spread_of
from densketch.sketch.grids.quantile.rules.formula import Formula
from densketch.sketch.grids.quantile.rules.proposals import Proposal
from densketch.sketch.grids.quantile.rules.words import digits_of

ALWAYS = 0.99  # of the rows keep a rule that is taken to have no exceptions
_TIERS = (ALWAYS, USUAL_SHARE, 0.5)  # rules that hold more often are chosen first
_FEW_VALUES = 64  # such a column is a better source than a target: bins keep its values apart
_WIDE_ENOUGH = 0.5  # a target's spread beside that of its widest term


def choose(
    evidence: Evidence, proposals: list[Proposal], most: int, given: Sequence[Formula]
) -> dict[int, Proposal]:
    """By target. The `given` formulas hold already."""
    ranked = _ranked(evidence, proposals)
    chosen: dict[int, Proposal] = {}
    parts = {formula.target: formula.sources for formula in given}

    def is_free(formula: Formula) -> bool:
        reached, waiting = set(), list(formula.sources)
        while waiting:
            if (column := waiting.pop()) not in reached:
                reached.add(column)
                waiting += chosen[column].formula.sources if column in chosen else parts.get(column, ())
        return formula.target not in reached | chosen.keys()

    turns = [*((False, each) for each in ranked if each.share), *((True, each) for each in ranked)]
    for is_last_chance, each in turns:
        if len(chosen) == most or not is_free(each.formula):
            continue
        # A price can be had from a total by rounding, but it is more likely to be where the total came from.
        exact = (other.formula for other in chosen.values() if not other.formula.rounding)
        feeds_exact = any(each.formula.target in other.sources for other in exact)
        if each.share and each.formula.rounding and feeds_exact and not is_last_chance:
            continue
        # With tax = 0.08 * net chosen, the total is net + tax, and not a second rounding of 1.08 * net.
        twins = {at for at, other in chosen.items() if other.formula.sources == each.formula.sources}
        sums = (
            other
            for other in (ranked if each.formula.rounding and each.share else ())
            if other.formula.target == each.formula.target
            and not other.formula.rounding
            and other.share >= each.share
            and twins & set(other.formula.sources)
            and is_free(other.formula)
        )
        chosen[each.formula.target] = next(sums, each)
    return chosen


def _ranked(evidence: Evidence, proposals: list[Proposal]) -> list[Proposal]:
    exact = [each for each in proposals if each.share]
    proposals = [each for each in proposals if not any(_improves(evidence, other, each) for other in exact)]
    widths = {each: _relative_width(evidence, each.formula) for each in proposals}
    rigid = {each.formula.target: 0.0 for each in proposals}
    for each in filter(lambda each: is_rigid(evidence, each), proposals):
        rigid[each.formula.target] = max(rigid[each.formula.target], round(each.share, 2))
    sums = [each.formula for each in exact if len(each.formula.terms) > 1 and not each.formula.rounding]
    wholes = {formula.target for formula in sums if all(term.coefficient == 1 for term in formula.terms)}

    def rank(each: Proposal) -> tuple[float, ...]:
        formula, facts = each.formula, evidence[each.formula.target]
        tier, narrow = sum(each.share < least for least in _TIERS), widths[each] < _WIDE_ENOUGH
        if not each.share:
            offsets = formula.offsets(evidence.rows)
            lacking = float(np.mean(np.isnan(offsets) & ~np.isnan(evidence.rows[:, formula.target])))
            if facts.ticks:  # A time follows the latest of those that always come before it.
                least, usual = np.nanquantile(offsets, [0.05, 0.5]) / facts.ticks
                return tier, 0, usual < 0, round(lacking, 1), least < 0, abs(usual)
            width = each.width / facts.spread * 2 ** len(formula.terms)
            return tier, 1, round(lacking, 1), len(formula.terms) > 1 and widths[each] < 1, width
        if not is_rigid(evidence, each):
            return (
                tier,
                2 + bool(formula.rounding),
                narrow,
                rigid[formula.target],
                len(formula.terms) + (max(formula.sources) >= evidence.dim) / 2,  # a field before a sum
                -widths[each],
            )
        if not formula.rounding:
            return tier, 0, len(formula.terms[0].divisors), len(formula.sources), -widths[each]
        # Of the many formulas that round to a column, people wrote the shortest, and from a part.
        term = formula.terms[0]
        digits = max(map(digits_of, term.rates.rates if term.rates else [term.coefficient]))
        length = digits + 1.5 * (bool(wholes & set(formula.sources)) + (max(formula.sources) >= evidence.dim))
        return (
            tier,
            1,
            length + digits_of(formula.constant) / 4,
            len(formula.sources),
            -facts.spread / facts.step,
        )

    return sorted((each for each in proposals if each.share or widths[each] >= _WIDE_ENOUGH), key=rank)


def _improves(evidence: Evidence, fuller: Proposal, other: Proposal) -> bool:
    """total = price holds while there is no discount, but total = price - discount is the rule."""
    if _is_coarse(evidence, fuller.formula) and fuller.formula.target != other.formula.target:
        return False
    same_target = fuller.formula.target == other.formula.target
    covers = set(fuller.formula.columns) >= set(other.formula.columns)
    if covers and not same_target and other.share and other.formula.rounding and fuller.formula.rounding:
        # Of two columns that round to each other, only the finer can be worked out without losing the other.
        ours, theirs = evidence[fuller.formula.target], evidence[other.formula.target]
        is_finer = ours.spread / ours.step > theirs.spread / theirs.step
        return is_finer and fuller.share > other.share - 0.002 and len(fuller.formula.sources) == 1
    if same_target and len(other.formula.terms) > 1 and _has_product(other.formula):
        # Where net = price * quantity is a column, the total is net + tax.
        is_plain = not _has_product(fuller.formula) and not fuller.formula.rounding
        if is_plain and fuller.share >= max(other.share, ALWAYS):
            return True
    is_special_case = other.share and not other.formula.rounding and fuller.share > other.share + 0.002
    return bool(covers and (is_special_case or (same_target and not other.share and fuller.share > ALWAYS)))


def _has_product(formula: Formula) -> bool:
    return any(term.divisors or len(term.factors) > 1 for term in formula.terms)


def _is_coarse(evidence: Evidence, formula: Formula) -> bool:
    """Many formulas round to a column of few values, and say little."""
    return bool(formula.rounding) and evidence[formula.target].distinct <= _FEW_VALUES


def is_rigid(evidence: Evidence, each: Proposal) -> bool:
    formula = each.formula
    is_coarse = _is_coarse(evidence, formula)
    is_duration = not evidence[formula.target].ticks and any(evidence[at].ticks for at in formula.sources)
    return bool(
        each.share
        and (len(formula.terms) == 1 or _has_product(formula))
        and not is_coarse
        and not is_duration
    )


def _relative_width(evidence: Evidence, formula: Formula) -> float:
    """The target's spread over its widest term's. Times will spread without end, and the later one leads."""
    facts, sources = evidence[formula.target], [evidence[at] for at in formula.sources]
    if times := [source.median / source.ticks for source in sources if source.ticks]:
        return 0.0 if not facts.ticks else 2.0 + (facts.median / facts.ticks > max(times))
    return facts.spread / max(1e-300, *(spread_of(term.values(evidence.rows)) for term in formula.terms))
