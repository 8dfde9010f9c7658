"""Choosing rules among the proposals, so that each column is worked out at most once and none from itself.

One relation can be solved for several of its columns. Products and roundings go first, because they can be
worked out only one way round. A sum is then solved for its widest column that is still free, since a small
column worked out from two large ones would lose its own distribution.
"""

from collections.abc import Sequence
from graphlib import TopologicalSorter
from itertools import product

import numpy as np

from densketch.sketch.grids.quantile.axis import POINT, GridAxis
from densketch.sketch.grids.quantile.fitting import fit_axis
from densketch.sketch.grids.quantile.rules.evidence import LEAST_ROWS, Evidence, spread_of
from densketch.sketch.grids.quantile.rules.formula import Formula, GridRule
from densketch.sketch.grids.quantile.rules.proposals import Proposal, proposal, time_offsets
from densketch.sketch.grids.quantile.rules.search import relations
from densketch.sketch.grids.quantile.rules.words import digits_of
from densketch.sketch.kernels.arrays import Array

_MOST_PROPOSALS = 600  # each takes a few milliseconds
_TIERS = (0.99, 0.9, 0.5)  # rules that hold more often are chosen first
_FEW_VALUES = 64  # such a column is a better source than a target: bins keep its values apart
_WIDE_ENOUGH = 0.5  # a target's spread beside that of its widest term
_STRAY_WIDTHS = 5  # an offset so far beyond the central 90% breaks its rule


def find_rules(rows: Array, axes: Sequence[GridAxis], most: int) -> list[GridRule]:
    """In the order in which they are worked out."""
    numeric = np.flatnonzero([axis.outer for axis in axes])
    if len(numeric) < 2 or len(rows) < LEAST_ROWS:
        return []
    evidence = Evidence(rows)
    with np.errstate(all="ignore"):
        found = relations(evidence, numeric)
        found = sorted(found, key=lambda relation: len(relation.terms))[:_MOST_PROPOSALS]
        proposals = [*(proposal(evidence, relation) for relation in found), *time_offsets(evidence, numeric)]
        chosen = _chosen(_ranked(evidence, list(dict.fromkeys(filter(None, proposals)))), most)
    order = TopologicalSorter(
        {target: each.formula.sources for target, each in chosen.items()}
    ).static_order()
    return [_rule(evidence, chosen[column], len(axes)) for column in order if column in chosen]


def _ranked(evidence: Evidence, proposals: list[Proposal]) -> list[Proposal]:
    exact = [each for each in proposals if each.share]
    proposals = [each for each in proposals if not any(_improves(evidence, other, each) for other in exact)]
    widths = {each: _relative_width(evidence, each.formula) for each in proposals}
    rigid = {each.formula.target: 0.0 for each in proposals}
    for each in filter(lambda each: _is_rigid(evidence, each), proposals):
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
        if not _is_rigid(evidence, each):
            return (
                tier,
                2 + bool(formula.rounding),
                narrow,
                rigid[formula.target],
                len(formula.terms),
                -widths[each],
            )
        if not formula.rounding:
            return tier, 0, len(formula.terms[0].divisors), len(formula.sources), -widths[each]
        # Of the many formulas that round to a column, people wrote the shortest, and from a part.
        length = digits_of(formula.terms[0].coefficient) + 1.5 * bool(wholes & set(formula.sources))
        return (
            tier,
            1,
            length + digits_of(formula.constant) / 4,
            len(formula.sources),
            -facts.spread / facts.step,
        )

    return sorted((each for each in proposals if each.share or widths[each] >= _WIDE_ENOUGH), key=rank)


def _chosen(ranked: list[Proposal], most: int) -> dict[int, Proposal]:
    chosen: dict[int, Proposal] = {}

    def is_free(formula: Formula) -> bool:
        reached, waiting = set(), list(formula.sources)
        while waiting:
            if (column := waiting.pop()) not in reached:
                reached.add(column)
                waiting += chosen[column].formula.sources if column in chosen else ()
        return formula.target not in reached | chosen.keys()

    for is_last_chance, each in product((False, True), ranked):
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


def _improves(evidence: Evidence, fuller: Proposal, other: Proposal) -> bool:
    """total = price holds while there is no discount, but total = price - discount is the rule."""
    same_target = fuller.formula.target == other.formula.target
    covers = set(fuller.formula.columns) >= set(other.formula.columns)
    if covers and not same_target and other.share and other.formula.rounding and fuller.formula.rounding:
        # Of two columns that round to each other, only the finer can be worked out without losing the other.
        ours, theirs = evidence[fuller.formula.target], evidence[other.formula.target]
        is_finer = ours.spread / ours.step > theirs.spread / theirs.step
        return is_finer and fuller.share > other.share - 0.002 and len(fuller.formula.sources) == 1
    is_special_case = other.share and not other.formula.rounding and fuller.share > other.share + 0.002
    return bool(covers and (is_special_case or (same_target and not other.share and fuller.share > 0.99)))


def _is_rigid(evidence: Evidence, each: Proposal) -> bool:
    formula = each.formula
    is_coarse = bool(formula.rounding) and evidence[formula.target].distinct <= _FEW_VALUES
    is_duration = not evidence[formula.target].ticks and any(evidence[at].ticks for at in formula.sources)
    has_product = any(term.divisors or len(term.factors) > 1 for term in formula.terms)
    return bool(each.share and (len(formula.terms) == 1 or has_product) and not is_coarse and not is_duration)


def _relative_width(evidence: Evidence, formula: Formula) -> float:
    """The target's spread over its widest term's. Times will spread without end, and the later one leads."""
    facts, sources = evidence[formula.target], [evidence[at] for at in formula.sources]
    if times := [source.median / source.ticks for source in sources if source.ticks]:
        return 0.0 if not facts.ticks else 2.0 + (facts.median / facts.ticks > max(times))
    return facts.spread / max(1e-300, *(spread_of(term.values(evidence.rows)) for term in formula.terms))


def _rule(evidence: Evidence, chosen: Proposal, dim: int) -> GridRule:
    if chosen.share:
        return GridRule(chosen.formula, GridAxis([0.0], [POINT]))
    offsets = chosen.formula.offsets(evidence.rows)
    offsets = offsets[np.abs(offsets - np.nanmedian(offsets)) <= (1 + _STRAY_WIDTHS) * chosen.width]
    axis = fit_axis(offsets, max(dim, 6))
    kinds = axis.kinds.copy()
    kinds[-1] |= POINT  # so that the range includes its end
    return GridRule(chosen.formula, GridAxis(axis.knots, kinds))
