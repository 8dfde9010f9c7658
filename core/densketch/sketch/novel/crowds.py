"""One column's values, with each rare one hidden in a crowd."""

from dataclasses import dataclass

import numpy as np

from densketch.sketch.grids.steps import Steps
from densketch.sketch.inputs.conditions import Box
from densketch.sketch.kernels.arrays import Flags, Floats, Integers
from densketch.sketch.marginals.summary import Marginal

CROWD = 10  # a value is shown only if so many records have it, and no number that fewer reach


@dataclass(frozen=True, eq=False)
class Crowds:
    """The stand-ins' values in order, missing ones last. Each is shown as a draw from `low` to `high`."""

    place: Integers  # of each stand-in in that order
    values: Floats
    low: Floats
    high: Floats
    present: int
    step: float  # 0 if there is none
    text: bool

    @classmethod
    def of_numbers(cls, values: Floats, marginal: Marginal | None, step: float) -> "Crowds":
        """A rare number becomes the range of its neighbours. The few at either end join those further in."""
        if np.count_nonzero(~np.isnan(values)) < 2 * CROWD:
            values = np.full(len(values), np.nan)
        if step:  # The paper's grids draw between the steps.
            values = Steps.of(np.array([step])).snapped(values)
        order = np.argsort(values, kind="stable")
        ordered, present = values[order], int(np.count_nonzero(~np.isnan(values)))
        first, last = CROWD - 1, present - CROWD
        starts = np.maximum(np.minimum(np.arange(present) - CROWD // 2, last - CROWD), first)
        low, high = ordered.copy(), ordered.copy()
        rare = np.flatnonzero(~_common(ordered[:present], marginal))
        low[rare], high[rare] = ordered[starts[rare]], ordered[np.minimum(starts[rare] + CROWD, last)]
        return cls(np.argsort(order), np.clip(ordered, low, high), low, high, present, step, False)

    @classmethod
    def of_texts(cls, codes: Floats, marginal: Marginal, other: int) -> "Crowds":
        """A rare text becomes the code for any other text."""
        codes = np.floor(codes).clip(0, other)
        codes = np.where(_common(codes, marginal) | np.isnan(codes), codes, other)
        order = np.argsort(codes, kind="stable")
        ordered = codes[order]
        return cls(
            np.argsort(order), ordered, ordered, ordered, int(np.count_nonzero(~np.isnan(codes))), 0.0, True
        )

    def nearest(self, values: Floats) -> Integers:
        known = self.values[: self.present]
        above = np.searchsorted(known, values).clip(1, len(known) - 1)
        return np.asarray(above - (values - known[above - 1] < known[above] - values))

    def covers(self, values: Floats) -> Flags:
        """Which values could be shown. A missing one always can."""
        if not self.present:
            return np.asarray(np.isnan(values))
        nearest = self.nearest(values)
        slack = self.step / 2 or 1e-9 * np.abs(values)
        return np.asarray(~((values < self.low[nearest] - slack) | (values > self.high[nearest] + slack)))

    def inside(self, box: Box, column: int) -> tuple[Floats, Floats, Floats]:
        """Each range cut to the box, and the share of it that is left."""
        low, high = np.maximum(self.low, box.low[column]), np.minimum(self.high, box.high[column])
        if self.step:
            low = np.ceil(low / self.step - 1e-6) * self.step
            high = np.floor(high / self.step + 1e-6) * self.step
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            # A single value of a column without a step has no share, but may still be asked for.
            shares = np.maximum((high - low + self.step) / (self.high - self.low + self.step), 1e-12)
        single = ~(self.low < self.high)
        shares = np.where(single, box.takes(column, self.low), np.where(low <= high, shares, 0.0))
        return np.where(single, self.low, low), np.where(single, self.low, high), shares


def _common(values: Floats, marginal: Marginal | None) -> Flags:
    """Exact counts decide where there are any, since the stand-ins may be a small part of the records."""
    distinct, inverse, counts = np.unique(values, return_inverse=True, return_counts=True)
    common = counts >= CROWD
    if marginal is not None and marginal.exact:
        points = marginal.lower == marginal.upper
        counted = np.isin(distinct, marginal.lower[points])
        common[counted] = np.isin(distinct[counted], marginal.lower[points & (marginal.counts >= CROWD)])
    return np.asarray(common[inverse])
