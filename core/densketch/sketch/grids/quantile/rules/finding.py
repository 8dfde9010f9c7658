"""Finding a grid's rules: gathers the proposals, has some chosen, and fits the axes of their offsets."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from graphlib import TopologicalSorter

import numpy as np

from densketch.sketch.grids.quantile.axis import POINT, GridAxis
from densketch.sketch.grids.quantile.fitting import fit_axis
from densketch.sketch.grids.quantile.rules.arrays import ArraySums
from densketch.sketch.grids.quantile.rules.choosing import ALWAYS, choose, is_rigid
from densketch.sketch.grids.quantile.rules.evidence import LEAST_ROWS, USUAL_SHARE, Evidence
from densketch.sketch.grids.quantile.rules.formula import GridRule
from densketch.sketch.grids.quantile.rules.proposals import Proposal, proposal, time_offsets
from densketch.sketch.grids.quantile.rules.rates import rated
from densketch.sketch.grids.quantile.rules.search import Relation, relations, targets
from densketch.sketch.kernels.arrays import Array, Integers

_MOST_PROPOSALS = 600  # each takes a few milliseconds
_PASSES = 3  # of the search for a column: each later one looks at what the last has left unexplained
_STRAY_WIDTHS = 5  # an offset so far beyond the central 90% breaks its rule


def find_rules(rows: Array, axes: Sequence[GridAxis], most: int, names: Sequence[str] = ()) -> list[GridRule]:
    """In the order in which they are worked out."""
    numeric = np.flatnonzero([axis.outer for axis in axes])
    if len(numeric) < 2 or len(rows) < LEAST_ROWS:
        return []
    sums = ArraySums(names, numeric.tolist(), len(axes))
    evidence = Evidence(rows, sums.formulas)
    numeric = np.append(numeric, np.arange(len(axes), evidence.rows.shape[1]))
    with np.errstate(all="ignore"):
        searched = [at for at in targets(evidence, numeric) if at < len(axes)]
        proposals = [*_searched(evidence, sums, searched, numeric), *time_offsets(evidence, numeric)]
        settled = {
            each.formula.target for each in proposals if each.share > ALWAYS and is_rigid(evidence, each)
        }
        proposals += rated(evidence, [at for at in searched if at not in settled], numeric)
        proposals += [twin for each in proposals for twin in _in_other_elements(evidence, sums, each)]
        proposals = [each for each in dict.fromkeys(proposals) if sums.can_spell(each.formula)]
        chosen = choose(evidence, proposals, most, sums.formulas)
    chosen = {target: replace(each, formula=sums.spelled(each.formula)) for target, each in chosen.items()}
    order = TopologicalSorter(
        {target: each.formula.sources for target, each in chosen.items()}
    ).static_order()
    return [_rule(evidence, chosen[column], len(axes)) for column in order if column in chosen]


def _searched(
    evidence: Evidence, sums: ArraySums, searched: list[int], numeric: Integers
) -> Iterator[Proposal]:
    found: dict[tuple[Evidence, Relation], None] = {}
    for target in searched:
        seen, others = evidence, numeric[numeric != target]
        if target in sums.elements:
            others = others[others < evidence.dim]
        for _ in range(_PASSES):
            some, exceptions = relations(seen, target, others)
            found |= dict.fromkeys((seen, relation) for relation in some)
            if exceptions is None:
                break
            seen = evidence.focused_on(exceptions)
    for seen, relation in sorted(found, key=lambda each: len(each[1].terms))[:_MOST_PROPOSALS]:
        if (made := proposal(seen, relation)) and (seen is evidence or made.share >= USUAL_SHARE):
            yield made


def _in_other_elements(evidence: Evidence, sums: ArraySums, found: Proposal) -> Iterator[Proposal]:
    """An array's last elements are too rare to show a rule, so it is enough that they keep it."""
    for formula in sums.moved(found.formula) if found.share > ALWAYS else ():
        offsets = formula.offsets(evidence.rows)
        if len(offsets := offsets[~np.isnan(offsets)]) and np.mean(offsets == 0) >= USUAL_SHARE:
            yield replace(found, formula=formula)


def _rule(evidence: Evidence, chosen: Proposal, dim: int) -> GridRule:
    if chosen.share:
        return GridRule(chosen.formula, GridAxis([0.0], [POINT]))
    offsets = chosen.formula.offsets(evidence.rows)
    offsets = offsets[np.abs(offsets - np.nanmedian(offsets)) <= (1 + _STRAY_WIDTHS) * chosen.width]
    axis = fit_axis(offsets, max(dim, 6))
    kinds = axis.kinds.copy()
    kinds[-1] |= POINT  # so that the range includes its end
    return GridRule(chosen.formula, GridAxis(axis.knots, kinds))
