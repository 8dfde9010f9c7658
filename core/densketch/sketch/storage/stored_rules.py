"""The formulas of a grid's rules as StoredFormula messages, and back."""

from densketch.sketch.grids.quantile.rules.formula import Formula, Rounding, Term
from densketch.sketch.storage.stored_arrays import malformed
from densketch.v1.sketch_pb2 import StoredFormula, StoredTerm


def encode_formula(formula: Formula) -> StoredFormula:
    return StoredFormula(
        target=formula.target,
        terms=[
            StoredTerm(factors=term.factors, divisors=term.divisors, coefficient=term.coefficient)
            for term in formula.terms
        ],
        constant=formula.constant,
        rounding=formula.rounding,
        step=formula.step,
        scale=formula.scale,
    )


def decode_formula(stored: StoredFormula) -> Formula:
    if stored.rounding not in tuple(Rounding):
        raise malformed("a rule is rounded in an unknown way")
    terms = tuple(Term(tuple(term.factors), tuple(term.divisors), term.coefficient) for term in stored.terms)
    return Formula(
        stored.target, terms, stored.constant, Rounding(stored.rounding), stored.step, stored.scale
    )
