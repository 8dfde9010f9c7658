"""Working out the targets of rules in drawn rows, from their sources and their drawn offsets.

Rows here are wide: the visible columns, then an offset for each rule.
"""

import numpy as np

from densketch.sketch.grids.quantile.noise import are_twins
from densketch.sketch.grids.quantile.quantile_grid import QuantileGrid
from densketch.sketch.grids.quantile.rules.formula import GridRule
from densketch.sketch.grids.steps import Steps
from densketch.sketch.inputs.conditions import Box
from densketch.sketch.kernels.arrays import Flags, Floats, Integers
from densketch.sketch.marginals.cells import Cells
from densketch.sketch.marginals.totals import Marginals
from densketch.sketch.sampling.matching import in_range

_OFF_STEP = 0.1  # of a step: a value that must move further to lie on one no longer keeps its rule
_LOOSE_FROM = 2.0  # the spread of a rule's offsets, over that of its target inside a bin
_BLUR_OF_RUNS = 1 / 32**2  # about the share of a column's variance that lies inside its runs


class Settler:
    def __init__(self, grid: QuantileGrid, marginals: Marginals, cells: Cells, blur: Floats | None) -> None:
        """The other arguments are of the counted grid. `blur` is what a small sketch lost of each column."""
        self._grid, self._marginals = grid, marginals
        self._steps = Steps.of(marginals.usable_steps)
        self._widths = np.full(marginals.size, np.nan)  # of the occupied cells
        with np.errstate(over="ignore"):
            self._widths[marginals.occupied] = cells.high - cells.low
        sole = cells.sole_values()
        self._widths[marginals.occupied[~np.isnan(sole) & (cells.column >= grid.dim)]] = 0
        self._spellings = np.full(marginals.size, np.nan)  # of the cells that hold one value
        self._spellings[marginals.occupied] = np.where(cells.low == cells.high, cells.low, sole)
        # The drawn columns that each target follows from.
        self._roots: dict[int, list[int]] = {}
        for offset, rule in enumerate(grid.rules, grid.dim):
            sources = (at for term in rule.formula.terms for at in term.factors + term.divisors)
            roots = (root for at in sources for root in self._roots.get(at, [at]))
            self._roots[rule.formula.target] = [*dict.fromkeys(roots), offset]
        # A small sketch's bins can place a target better than a blurred source and a blurred offset do.
        # Such a rule is loose, and only mends the rows that break it.
        self._is_loose = np.zeros(grid.counted.dim, dtype=np.bool_)
        if blur is not None:
            spread, targets = cells.standardised(cells.mean)[1], [rule.formula.target for rule in grid.rules]
            inside = (spread * np.sqrt(np.minimum(blur + _BLUR_OF_RUNS, 1)))[targets]
            self._is_loose[grid.dim :] = spread[grid.dim :] / _LOOSE_FROM > inside

    def settled(self, drawn: Floats, box: Box | None = None) -> tuple[Floats, Integers]:
        """The rows, and for each the first target that came out impossible or outside the box, or -1."""
        rows, failed = drawn.copy(order="F"), np.full(len(drawn), -1)
        for offset, rule in enumerate(self._grid.rules, self._grid.dim):
            target = rule.formula.target
            exact = rule.formula.values(rows) + rows[:, offset]
            kept = rule.keeps(rows[:, offset])
            used = ~np.isnan(exact + rows[:, target])
            broken = np.flatnonzero(used & ~kept)
            used[broken] = self._is_worth_working_out(rule, rows[broken], offset)
            if self._is_loose[offset]:
                own = rule.formula.offsets(rows)
                used &= ~(kept & rule.keeps(own) & ~np.isnan(self._width_at(offset, own)))
            values = self.snapped(target, exact)
            is_off_step = kept & (np.abs(values - exact) > _OFF_STEP * self._steps.size[target])
            values, possible = self._checked(target, values, box)
            # Where the rule is broken anyway, the drawn value will do in place of an impossible one.
            used &= possible | kept
            failed[(failed < 0) & used & (is_off_step | ~possible)] = target
            rows[:, target] = np.where(used, values, rows[:, target])
        return rows, failed

    def aimed(self, drawn: Floats, target: int, box: Box | None) -> Floats:
        """Moves one root of each row, that which has most room, so that the target comes out as drawn."""
        roots = np.array(self._roots[target])
        widths = np.nan_to_num([self._width_at(root, drawn[:, root]) for root in roots])
        # The rows as they are, and then once for each root that can move, by its cell's width.
        probed, rows = np.nonzero(widths)
        probes = np.vstack([drawn, drawn[rows]])
        probes[len(drawn) + np.arange(len(rows)), roots[probed]] += widths[probed, rows]
        reached, outcomes = np.split(self.settled(probes)[0][:, target], [len(drawn)])
        effects = np.zeros(widths.shape)
        effects[probed, rows] = np.nan_to_num(outcomes - reached[rows])
        levers, moved = np.abs(effects).argmax(axis=0), drawn.copy()
        for lever in np.unique(levers).tolist():
            root, at = int(roots[lever]), np.flatnonzero((levers == lever) & (effects[lever] != 0))
            shift = (drawn[at, target] - reached[at]) / effects[lever, at] * widths[lever][at]
            values, possible = self._checked(root, self.snapped(root, drawn[at, root] + shift), box)
            if root >= self._grid.dim:
                rule = self._grid.rules[root - self._grid.dim]
                possible &= rule.keeps(values) == rule.keeps(drawn[at, root])
            moved[at[possible], root] = values[possible]
        return moved

    def snapped(self, column: int, values: Floats) -> Floats:
        return self._steps[column].snapped(values) if self._marginals.usable_steps[column] > 0 else values

    def _is_worth_working_out(self, rule: GridRule, broken: Floats, offset: int) -> Flags:
        """A broken rule still serves where its offset is known better than its target, as with times."""
        target = rule.formula.target
        is_sharper = self._width_at(offset, broken[:, offset]) < self._width_at(target, broken[:, target])
        return is_sharper | rule.keeps(rule.formula.offsets(broken))

    def _checked(self, column: int, values: Floats, box: Box | None) -> tuple[Floats, Flags]:
        """The values, and which of them the stream could have held: in its range, and in an occupied cell."""
        clipped = values.clip(self._marginals.minimum[column], self._marginals.maximum[column])
        possible = clipped == values
        beyond = np.flatnonzero(~possible)
        step = np.nan_to_num(self._marginals.usable_steps[column])
        is_noise = are_twins(values[beyond], clipped[beyond])
        possible[beyond] = is_noise | (np.abs(values[beyond] - clipped[beyond]) < _OFF_STEP * step)
        values = np.where(possible, clipped, values)
        cells = self._cells_of(column, values)
        possible &= ~np.isnan(self._widths[cells])
        others = np.flatnonzero(np.abs(self._spellings[cells] - values) > 0)
        twins = others[are_twins(self._spellings[cells[others]], values[others])]
        values[twins] = self._spellings[cells[twins]]
        if box is not None and column in box.columns:
            possible &= in_range(box, column, values)
        return values, possible

    def _width_at(self, column: int, values: Floats) -> Floats:
        return self._widths[self._cells_of(column, values)]

    def _cells_of(self, column: int, values: Floats) -> Integers:
        grid = self._grid.counted
        return np.searchsorted(grid.axes[column].cuts, values, "right") + int(grid.cell_starts[column])
