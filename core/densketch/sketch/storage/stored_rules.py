"""The formulas of a grid's rules as StoredFormula messages, and back."""

from densketch.sketch.grids.quantile.rules.formula import Formula, Rates, Rounding, Term
from densketch.sketch.storage.stored_arrays import malformed
from densketch.v1.sketch_pb2 import StoredFormula, StoredRates, StoredTerm


def encode_formula(formula: Formula) -> StoredFormula:
    return StoredFormula(
        target=formula.target,
        terms=list(map(_encode_term, formula.terms)),
        constant=formula.constant,
        rounding=formula.rounding,
        step=formula.step,
        scale=formula.scale,
    )


def decode_formula(stored: StoredFormula) -> Formula:
    if stored.rounding not in tuple(Rounding):
        raise malformed("a rule is rounded in an unknown way")
    terms = tuple(map(_decode_term, stored.terms))
    return Formula(
        stored.target, terms, stored.constant, Rounding(stored.rounding), stored.step, stored.scale
    )


def _encode_term(term: Term) -> StoredTerm:
    return StoredTerm(
        factors=term.factors,
        divisors=term.divisors,
        coefficient=term.coefficient,
        is_optional=term.optional,
        rates=StoredRates(**vars(term.rates)) if term.rates else None,
    )


def _decode_term(stored: StoredTerm) -> Term:
    table = stored.rates
    rates = Rates(table.column, tuple(table.keys), tuple(table.rates)) if stored.HasField("rates") else None
    return Term(tuple(stored.factors), tuple(stored.divisors), stored.coefficient, stored.is_optional, rates)
