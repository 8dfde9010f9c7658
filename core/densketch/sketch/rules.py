"""The rules between a sketch's columns, as users see them."""

from dataclasses import dataclass, field

import numpy as np

from densketch.errors import InputError
from densketch.sketch.configuration import Configuration
from densketch.sketch.grids.quantile.quantile_grid import QuantileGrid
from densketch.sketch.grids.quantile.rules.formula import GridRule
from densketch.sketch.grids.quantile.rules.words import in_words
from densketch.sketch.grids.steps import Steps
from densketch.sketch.inputs.rows import as_rows
from densketch.sketch.kernels.arrays import Array, Flags, Floats
from densketch.sketch.marginals.totals import Marginals
from densketch.sketch.sampling.ruled_sampler import RuledSampler
from densketch.sketch.state import Queries


@dataclass(frozen=True)
class Rule:
    """A record keeps it when its target, less the formula, lies from `low` to `high`."""

    text: str
    columns: tuple[int, ...]  # the target, then the columns that it is worked out from
    low: float
    high: float
    records: int  # those that it applies to
    share: float | None  # of them, that keep the rule
    _rule: GridRule = field(repr=False, compare=False)
    _config: Configuration = field(repr=False, compare=False)

    @property
    def target(self) -> int:
        return self.columns[0]

    @property
    def exact(self) -> bool:
        return self.low == self.high

    def offsets(self, X: object) -> Floats:
        """Each row's target less the formula; NaN where a value that it needs is missing."""
        rows = as_rows(X, self._config.grid.dim, self._config.columns)
        return self._rule.formula.offsets(rows.astype(np.float64, copy=False))

    def holds(self, X: object) -> Flags:
        """A row that the rule does not apply to does not break it."""
        offsets = self.offsets(X)
        return self._rule.keeps(offsets) | np.isnan(offsets)


def rules_of(config: Configuration, counted: Marginals) -> tuple[Rule, ...]:
    if not isinstance(config.grid, QuantileGrid):
        return ()
    grid, rules = config.grid.counted, []
    for column, rule in enumerate(config.grid.rules, config.grid.dim):
        held = slice(*np.searchsorted(counted.occupied, grid.cell_starts[[column, column + 1]] - [0, 1]))
        counts = counted.occupied_counts[held]
        records, broken = int(counts.sum()), int(counts[grid.cell_outside[counted.occupied[held]]].sum())
        share, ends = (records - broken) / records if records else None, (rule.axis.low, rule.axis.high)
        rules.append(
            Rule(in_words(rule, config.columns), rule.formula.columns, *ends, records, share, rule, config)
        )
    return tuple(rules)


def conformed(view: Queries, rows: Array, offsets: object, rng: np.random.Generator) -> Floats:
    """A copy of the rows on their columns' steps, with the target of each rule worked out again."""
    steps = view.counted.marginals.usable_steps
    own, rule_count = steps[: rows.shape[1]], len(steps) - rows.shape[1]
    with np.errstate(over="ignore"):
        snapped = Steps.of(own).snapped(rows.astype(np.float64, copy=False))
    rows = np.where((own > 0) & np.isfinite(snapped), snapped, rows)
    if not isinstance(view.sampler, RuledSampler):
        return rows
    given = None if offsets is None else as_rows(offsets, rule_count).astype(np.float64)
    if given is not None and (len(given) != len(rows) or np.isinf(given).any()):
        raise InputError(f"offsets must be finite, and have the shape [{len(rows)}, {rule_count}]")
    return view.sampler.conformed(rows, given, rng)
