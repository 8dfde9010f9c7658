"""How far one profile is from each of some others, by each family of measures.

A gap's *slack* is the square of what sampling could explain together with the least change that matters.

    missing     the share of missing values
    shape       the greatest gap between the cumulative shares
    tie         the greatest gain of one level
    tails       the gain beyond the other's usual range
    centre      the trimmed mean
    shoulders   a low and a high quantile: gross moves, where the ranks change too much to show them
    lump        the gain of the commonest exact value, whichever it is
    pair        two columns' dependence
    stray       how much further a column lies from a fit on the others
    bond        how much dependence on all the others it has lost, where single pairs come and go
    lone        the rise of its missing values where columns that go missing with it are present
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from densketch.sketch.drift.history.profiles.pairs import MOST_PAIRED_COLUMNS, pair_columns
from densketch.sketch.drift.history.profiles.profile import Profile
from densketch.sketch.drift.history.profiles.residuals import strays
from densketch.sketch.drift.history.profiles.shapes import shape_gaps
from densketch.sketch.drift.history.profiles.shares import angle
from densketch.sketch.kernels.arrays import Array, Flags, Floats

OF_A_COLUMN = ("missing", "shape", "tie", "tails", "centre", "shoulders", "lump")
AMONG_COLUMNS = ("stray", "bond", "lone")
LEAST_ANGLE = 0.08  # a share that goes from 0 to 0.6%, or from 50% to 58%
_LEAST_SPREADS, _LEAST_SHOULDER_SPREADS = 0.3, 3.0
_LEAST_LUMP = 0.16
_LEAST_CORRELATION = 0.1
_LEAST_LOG_STRAY = 0.2
_FEW_RECORDS, _FEW_WINDOWS = 100, 12
_FEW_VALUES = 10  # fewer do not show a column's spread, and are judged by their ranks alone
# A storm or a rush moves several columns at once, so a dependence that appears says less than one that goes.
_GAINED_DEPENDENCE = 0.7

Gap = tuple[Floats, Floats]  # the gaps and their slack, by other profile and measure


def slack(dim: int, variance: Floats, least: float) -> Floats:
    """Three standard errors, and more with more columns."""
    return (3 + math.log(max(dim, 1)) / 4) ** 2 * variance + least**2


class Gaps:
    """`numeric` and `watched` flag the columns that are no text, and those that are not muted."""

    def __init__(self, ours: Profile, others: Sequence[Profile], numeric: Flags, watched: Flags) -> None:
        self._ours, self._others, self._numeric, self._watched = ours, others, numeric, watched
        self._dim = ours.grid.dim
        sizes, self._present = self._stacked(lambda p: p.size), self._stacked(lambda p: p.present)
        self._by_bin = (1 / ours.size + 1 / sizes)[:, None]
        self._by_value = 1 / ours.present + 1 / self._present
        # Where one value fills half a column, a few records make its quantiles and its spread jump.
        self._spread_out = numeric & ~(ours.mode[1] > 0.5)
        self._dependence = self._stacked(lambda p: p.pairs.values)
        # A few records show no dependence even where there is some, and would excuse its loss.
        self._dependence[sizes < min(ours.size / 2, _FEW_RECORDS)] = np.nan
        seen = np.count_nonzero(~np.isnan(self._dependence), axis=0)
        self._dependence[:, seen < min(_FEW_WINDOWS, len(others) / 2)] = np.nan

    def all(self) -> Gap:
        """In the order OF_A_COLUMN, the pairs, and AMONG_COLUMNS where columns are fitted on one another."""
        parts = [self._missing(), *self._shapes(), *self._places(), self._lump(), self._pairs()]
        if self._ours.covariance is not None:
            parts += [self._stray(), self._bond(), self._lone()]
        slacks = [np.broadcast_to(its_slack, gaps.shape) for gaps, its_slack in parts]
        return np.hstack([gaps for gaps, _ in parts]), np.hstack(slacks)

    def _missing(self) -> Gap:
        by_record = (1 / self._ours.n + 1 / self._stacked(lambda p: float(p.n)))[:, None]
        gaps = np.abs(angle(self._ours.missing) - angle(self._stacked(lambda p: p.missing)))
        return gaps, slack(self._dim, by_record / 4, LEAST_ANGLE)

    def _shapes(self) -> list[Gap]:
        ours = self._ours.shapes
        levels, shares = self._stacked(lambda p: p.shapes.levels), self._stacked(lambda p: p.shapes.shares)
        shape, *of_numbers = np.arcsin(shape_gaps(ours.levels, ours.shares, levels, shares))
        of_a_share = slack(self._dim, self._by_value / 4, LEAST_ANGLE)
        # Open codes are numbered as they come, so their order shifts for as long as new ones do.
        shape[:, [at for at, column in enumerate(self._ours.columns or ()) if column.limit]] = np.nan
        return [
            (shape, slack(self._dim, self._by_value / 3, LEAST_ANGLE)),
            *((np.where(self._numeric, gaps, np.nan), of_a_share) for gaps in of_numbers),
        ]

    def _places(self) -> list[Gap]:
        ours, spreads = self._ours, self._stacked(lambda p: p.spread) ** 2
        centre = np.abs(ours.centre - self._stacked(lambda p: p.centre))
        shoulders = np.abs(ours.shoulders - self._stacked(lambda p: p.shoulders)).max(axis=1)
        # A window's own spread counts for less: wild values widen it as they move the centre.
        own = slack(self._dim, 1 / ours.present, 0.8 * _LEAST_SPREADS) * ours.spread**2
        of_centre = np.maximum(slack(self._dim, self._by_value, _LEAST_SPREADS) * spreads, own)
        of_shoulders = (_LEAST_SHOULDER_SPREADS**2 * spreads + ours.spread**2 / 25) * (
            1 + 20 * self._by_value
        )
        # A constant's sum is rounded, and so its mean can differ in the last digits.
        rounding = (1e-9 * ours.centre) ** 2 + 1e-300
        enough = np.minimum(ours.present, self._present) >= _FEW_VALUES
        return [
            (np.where(self._numeric & enough, centre, np.nan), of_centre + rounding),
            (np.where(self._spread_out & enough, shoulders, np.nan), of_shoulders + rounding),
        ]

    def _lump(self) -> Gap:
        """On a scale that stretches towards 100%, where a stuck value is far from a merely common one."""
        fewer = np.minimum(self._ours.present, self._present)
        lumps = np.array([each.mode[1] * ~np.isnan(each.mode[2]) for each in (self._ours, *self._others)])
        now, before = (shares * fewer / (fewer + 1) * (1 - 1e-9) for shares in (lumps[0], lumps[1:]))
        gaps = (np.arctanh(np.sqrt(now)) - np.arctanh(np.sqrt(before))).clip(min=0)
        variance = self._by_value / 4 / (1 - before)
        return np.where(self._numeric, gaps, np.nan), slack(self._dim, variance, _LEAST_LUMP)

    def _pairs(self) -> Gap:
        is_wide, pairs = self._dim > MOST_PAIRED_COLUMNS, self._dependence.shape[-1]
        least = np.array([[-np.inf], [-np.inf if is_wide else 0]])
        now = np.maximum(self._ours.pairs.values, least).ravel()
        before = np.maximum(self._dependence, least).reshape(len(self._others), -1)
        gaps = np.abs(now - before) * np.where(np.abs(now) > np.abs(before), _GAINED_DEPENDENCE, 1)
        errors = 2 + math.log(max(pairs, 1)) / 3 + 1.5 * is_wide
        # A strong correlation varies less from sample to sample.
        return gaps, errors**2 * self._by_bin / 2 * (1 - before**2).clip(min=0.1) + _LEAST_CORRELATION**2

    def _stray(self) -> Gap:
        covariances = np.array([each.covariance for each in (self._ours, *self._others)])
        logs = np.log(strays(covariances, self._numeric & self._watched))
        gaps = np.where(self._spread_out, (logs[0] - logs[1:]).clip(min=0), np.nan)
        return gaps, slack(self._dim, self._by_bin / 2, _LEAST_LOG_STRAY)

    def _bond(self) -> Gap:
        columns = pair_columns(self._dim)
        has_column = (columns[:, :, None] == np.arange(self._dim)).sum(axis=0, dtype=np.float64)
        strengths = self._ours.pairs.values[1], self._dependence[:, 1]
        known = ~np.isnan(strengths[0] + strengths[1]) & self._watched[columns].all(axis=0)
        now, before = (
            np.sqrt((np.where(known, each * np.abs(each), 0) @ has_column).clip(min=0)) for each in strengths
        )
        gaps = np.where(known @ has_column > 0, (before - now).clip(min=0), np.nan)
        return gaps, slack(self._dim, self._by_bin / 6, _LEAST_CORRELATION)

    def _lone(self) -> Gap:
        gaps = (angle(self._ours.lone) - angle(self._stacked(lambda p: p.lone))).clip(min=0)
        return gaps, slack(self._dim, self._by_bin / 4, LEAST_ANGLE)

    def _stacked(self, part: Callable[[Profile], Array | float]) -> Array:
        return np.array([part(other) for other in self._others])
