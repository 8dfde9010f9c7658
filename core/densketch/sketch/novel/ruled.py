"""Keeps the steps and rules in novel rows. A rule's offset is drawn like a column, after the visible ones."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from densketch.sketch.inputs.conditions import Box
from densketch.sketch.kernels.arrays import Flags, Floats
from densketch.sketch.novel.crowds import Crowds

if TYPE_CHECKING:
    from densketch.sketch.density_sketch import DensitySketch
    from densketch.sketch.rules import Rule

_LEAST_KEPT = 0.5  # of the rows that keep a rule


def conformed(
    sketch: "DensitySketch",
    crowds: Sequence[Crowds],
    drawn: Floats,
    rng: np.random.Generator,
    box: Box | None,
) -> Floats:
    """The rows with their targets worked out, less those whose target is then a value that must not show."""
    visible, offsets, rules = drawn[:, : sketch.dim], drawn[:, sketch.dim :], sketch.rules
    if not rules:
        return sketch.conform(visible, 0)
    # No drawn offset would hit a target that `where` fixes, so that one stays if its rule allows.
    fixed = [] if box is None else np.flatnonzero(box.low == box.high).tolist()
    for at, rule in enumerate(rules):
        if rule.target in fixed and not rule.exact:
            offsets[:, at] = np.where(rule.holds(visible), rule.offsets(visible), offsets[:, at])
    rows = sketch.conform(visible, int(rng.integers(2**63)), offsets)
    for at in fixed:
        if not crowds[at].step:
            rows[np.isclose(rows[:, at], visible[:, at], rtol=1e-6, atol=0), at] = visible[:1, at]
    shown = [crowds[rule.target].covers(rows[:, rule.target]) for rule in rules]
    return np.asarray(rows[np.all(shown, axis=0)])


class RuleShares:
    """Thins the rows that keep a rule, or those that break it, until they are as common as in the records."""

    def __init__(self, rules: Sequence["Rule"], trial: Floats) -> None:
        self._kept: list[tuple[Rule, float, float]] = []
        for rule in rules:
            holds = rule.holds(trial)[~np.isnan(rule.offsets(trial))]
            if rule.share and holds.any() and not holds.all():
                odds = (1 - rule.share) / rule.share * holds.sum() / (~holds).sum()
                self._kept.append((rule, max(1 / max(odds, 1), _LEAST_KEPT), min(odds, 1)))
                trial = trial[self.passes(trial, np.random.default_rng(len(self._kept)), len(self._kept) - 1)]

    def passes(self, rows: Floats, rng: np.random.Generator, first: int = 0) -> Flags:
        chances = np.ones(len(rows))
        for rule, keeping, breaking in self._kept[first:]:
            chances *= np.where(rule.holds(rows), keeping, breaking)
        return np.asarray(rng.random(len(rows)) < chances)
