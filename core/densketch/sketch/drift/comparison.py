"""The verdict. An alarm needs a change that chance does not explain, and that is large enough to matter."""

from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from densketch.errors import EmptyError, InputError
from densketch.sketch.counting.contents import Contents
from densketch.sketch.density_sketch import DensitySketch
from densketch.sketch.drift.by_column import ColumnChanges, column_changes
from densketch.sketch.drift.combined import CombinedShift, combined_shift
from densketch.sketch.drift.dependence import dependence_changes
from densketch.sketch.drift.levels import Levels
from densketch.sketch.drift.waves import Heights, Waves
from densketch.sketch.naming import in_common

FALSE_ALARM_RATE = 0.005
LEAST_KS = 0.03
LEAST_SHARE = 0.01
LEAST_JOINT_SCORE = 0.05
LEAST_COMBINED_SHIFT = 0.1
# Among fewer columns, a change that matters shows in one of them.
_COMBINED_FROM = 65


@dataclass(frozen=True, slots=True)
class ColumnDrift:
    """`ks` is of the values that are present. `p_value` already allows for the number of columns."""

    ks: float
    psi: float
    null_share: float
    reference_null_share: float
    outside_share: float
    p_value: float
    drifted: bool


@dataclass(frozen=True, slots=True)
class JointChange:
    """Two or three columns, by position, whose dependence has drifted."""

    columns: tuple[int, ...]
    score: float
    p_value: float


@dataclass(frozen=True, slots=True)
class Drift:
    """`joint_score` runs from 0 to 1: half the greatest change in a correlation between columns.

    `joint_changes` names where it drifted, greatest first and ten at most. Above 64 columns, `combined_shift`
    is how far a weighted sum of the columns moved, in its standard deviations.
    """

    columns: tuple[ColumnDrift, ...]
    joint_score: float
    joint_p_value: float
    joint_drifted: bool
    joint_changes: tuple[JointChange, ...]
    drifted: bool
    n: int
    reference_n: int
    combined_shift: float = 0.0
    combined_p_value: float = 1.0
    combined_drifted: bool = False


def compare(
    current: DensitySketch,
    reference: DensitySketch,
    *,
    false_alarm_rate: float = FALSE_ALARM_RATE,
    least_ks: float = LEAST_KS,
    least_share: float = LEAST_SHARE,
    least_joint_score: float = LEAST_JOINT_SCORE,
    least_combined_shift: float = LEAST_COMBINED_SHIFT,
) -> Drift:
    """How `current` differs from `reference`. They need the same grid and columns, but not the same sizes.

    When both hold independent records of one distribution, `drifted` is true with a probability of at most
    `false_alarm_rate`. `least_share` is for the change in a column's share of missing or outside values.
    """
    _check_fractions(
        false_alarm_rate=false_alarm_rate,
        least_ks=least_ks,
        least_share=least_share,
        least_joint_score=least_joint_score,
        least_combined_shift=least_combined_shift,
    )
    pair = _comparable(current, reference)
    named = current.columns or reference.columns
    text = np.array([column.categories is not None for column in named] if named else [False] * current.dim)
    levels = Levels.of(current.grid, pair)
    waves, is_wide = Waves.of(levels), current.dim >= _COMBINED_FROM
    pooled = Heights.pooled(waves, levels)
    # The columns and their dependence get equal parts. In a wide table, half is for the combined shift.
    significance = false_alarm_rate / (4 if is_wide else 2)

    changes = column_changes(current.grid, pair, levels, text)
    columns = _column_drifts(changes, significance, least_ks, least_share)
    shift = combined_shift(levels, waves, pooled) if is_wide else CombinedShift()
    has_shifted = is_wide and shift.p_value <= false_alarm_rate / 2 and shift.size >= least_combined_shift
    terms = dependence_changes(levels, waves, pooled)
    joint_changes = tuple(
        JointChange(term.columns, term.score, term.p_value)
        for term in terms
        if term.p_value <= significance and term.score >= least_joint_score
    )
    return Drift(
        columns=columns,
        joint_score=max((term.score for term in terms), default=0.0),
        joint_p_value=min((term.p_value for term in terms), default=1.0),
        joint_drifted=bool(joint_changes),
        joint_changes=joint_changes,
        drifted=bool(joint_changes) or has_shifted or any(column.drifted for column in columns),
        n=current.n,
        reference_n=reference.n,
        combined_shift=shift.size,
        combined_p_value=shift.p_value,
        combined_drifted=has_shifted,
    )


def _check_fractions(**values: object) -> None:
    for name, value in values.items():
        if not isinstance(value, Real) or not 0 <= float(value) <= 1:
            raise InputError(f"{name} must be a number from 0 to 1, not {value!r}")


def _comparable(current: DensitySketch, reference: DensitySketch) -> tuple[Contents, Contents]:
    for name, sketch in (("current", current), ("reference", reference)):
        if not isinstance(sketch, DensitySketch):
            raise InputError(f"{name} must be a DensitySketch, not {type(sketch).__name__}")
        if not sketch.n:
            raise EmptyError(f"the {name} sketch is empty: there is nothing to compare")
    current._config.check_compatible(replace(current._config, grid=reference.grid, columns=reference.columns))
    _, (renamed,) = in_common(current._config, [(reference._config, reference._state.view().contents)])
    return current._state.view().contents, renamed


def _column_drifts(
    changes: ColumnChanges, significance: float, least_ks: float, least_share: float
) -> tuple[ColumnDrift, ...]:
    p_values = np.array([changes.values_p, changes.null_p, changes.outside_p])
    large = [
        changes.ks >= least_ks,
        np.ptp(changes.null_shares, axis=0) >= least_share,
        np.ptp(changes.outside_shares, axis=0) >= least_share,
    ]
    drifted = np.asarray(((p_values <= significance) & large).any(axis=0))
    shares = (*changes.null_shares, changes.outside_shares[0])
    fields = (changes.ks, changes.psi, *shares, p_values.min(axis=0), drifted)
    return tuple(ColumnDrift(*row) for row in zip(*(field.tolist() for field in fields), strict=True))
