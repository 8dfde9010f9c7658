"""Sums over an array's elements, such as the total of a cart's lines.

The search takes each such sum for one more column. A chosen formula is then spelled out in the elements.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

from densketch.sketch.grids.quantile.rules.formula import MAX_SOURCES, MAX_TERMS, Formula, Term
from densketch.sketch.grids.quantile.rules.words import without_position

_MOST_ELEMENTS = MAX_TERMS // MAX_SOURCES  # a longer array is a vector, whose sum nobody sends along
_MOST_SUMS = 64  # each slows the search as a column does


class ArraySums:
    def __init__(self, names: Sequence[str], numeric: list[int], dim: int) -> None:
        """There is a sum of each field of the elements, and of each product of two."""
        fields: dict[str, list[int]] = {}
        for at in numeric if names else ():
            fields.setdefault(without_position(names[at]), []).append(at)
        fields = {name: columns for name, columns in fields.items() if 1 < len(columns) <= _MOST_ELEMENTS}
        self._fields = {columns[0]: columns for columns in fields.values()}
        self.elements = {at for columns in fields.values() for at in columns}
        summed = [[(at,) for at in columns] for columns in fields.values()] + [
            list(zip(fields[one], fields[other], strict=True))
            for one, other in combinations(fields, 2)
            if one.rpartition("*")[0] == other.rpartition("*")[0] and len(fields[one]) == len(fields[other])
        ]
        # Without a first element there is no array, and the rule does not apply.
        self._terms = {
            column: tuple(Term(factors, optional=at > 0) for at, factors in enumerate(elements))
            for column, elements in enumerate(summed[:_MOST_SUMS], dim)
        }
        self.formulas = [Formula(*each) for each in self._terms.items()]

    def moved(self, formula: Formula) -> Iterator[Formula]:
        """A formula within a first element, for each of the other elements."""
        fields = [self._fields.get(at, []) for at in formula.columns]
        for columns in list(zip(*fields, strict=False))[1:]:
            yield formula.on_columns(columns)

    def can_spell(self, formula: Formula) -> bool:
        """No sum is worked out, and no element is from a sum."""
        if self._terms.keys().isdisjoint(formula.columns):
            return True
        return not (formula.target in self.elements or formula.target in self._terms) and all(
            sum(at in self._terms for at in term.factors) < 2 and self._terms.keys().isdisjoint(term.divisors)
            for term in formula.terms
        )

    def spelled(self, formula: Formula) -> Formula:
        terms = []
        for term in formula.terms:
            own = tuple(at for at in term.factors if at not in self._terms)
            elements = next((self._terms[at] for at in term.factors if at in self._terms), [Term(())])
            terms += [
                replace(term, factors=each.factors + own, optional=term.optional or each.optional)
                for each in elements
            ]
        return replace(formula, terms=tuple(terms))
