"""Linear fits that follow most of the rows and ignore the rest, and their coefficients as short decimals."""

from dataclasses import dataclass

import numpy as np

from densketch.sketch.kernels.arrays import Floats, Integers

_ROUNDS = 8  # of reweighting: more reach a relation through more exceptions, and slow every fit
_INLIER_SCALES = 8


@dataclass(frozen=True, eq=False)
class Fit:
    slopes: Floats
    errors: Floats
    floor: float  # errors below it are rounding noise

    @classmethod
    def of(cls, y: Floats, features: Floats, start: "Fit | None" = None) -> "Fit":
        """`features` is [rows, k]. Rows weigh less the worse they fit (Cauchy's loss)."""
        centred = y - middle(y)
        floor = (
            1e-9 * middle(np.abs(centred)) + 1e-14 * middle(np.abs(y)) + 1e-12 * float(np.abs(centred).mean())
        )
        fit = start or cls(np.empty(0), centred, floor + 1e-140)
        design = np.column_stack([features - middle_row(features), np.ones(len(y))])
        for _ in range(_ROUNDS if features.size else 0):
            roots, scale = fit.roots(), fit.scale
            solution = solved(design * roots[:, None], centred * roots)
            fit = cls(solution[:-1], centred - design @ solution, fit.floor)
            if fit.scale > 0.97 * scale and start is not None:
                break
            start = fit
        return fit

    @property
    def scale(self) -> float:
        return middle(np.abs(self.errors)) + self.floor

    @property
    def cost(self) -> float:
        """What it takes to tell a row's error, in nats and up to a constant."""
        return float(np.log(np.abs(self.errors) + self.floor).mean())

    def roots(self) -> Floats:
        """The square roots of the rows' weights."""
        return np.asarray(1 / np.hypot(self.errors / self.scale, 1))

    def inliers(self, least_error: float) -> Integers:
        return np.flatnonzero(np.abs(self.errors) <= max(_INLIER_SCALES * self.scale, least_error))


def middle(values: Floats) -> float:
    """A median that is one of the values."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def middle_row(values: Floats) -> Floats:
    return np.asarray(np.partition(values, len(values) // 2, axis=0)[len(values) // 2])


def solved(design: Floats, y: Floats) -> Floats:
    """Least squares, with columns of any sizes."""
    sizes = np.abs(design).max(axis=0) + 1e-300
    return np.asarray(np.linalg.lstsq(design / sizes, y, rcond=1e-11)[0] / sizes)


def short_slopes(
    y: Floats, features: Floats, floor: float, errors_allowed: float, leeway: float
) -> list[float]:
    """Each slope in turn becomes the shortest decimal that the rows allow, and the rest adapt.

    It may move by `errors_allowed` standard errors, or by the share `leeway` of itself.
    """
    slopes = []
    centred, y = features - features.mean(axis=0), y - y.mean()
    for at in range(features.shape[1]):
        own, others = centred[:, at], centred[:, at + 1 :]
        unexplained = y
        if others.size:
            own, unexplained = own - others @ solved(others, own), y - others @ solved(others, y)
        length = float(np.linalg.norm(own)) + 1e-140
        slope = float(own @ unexplained) / length / length
        noise = max(float((unexplained - slope * own).std()), floor)
        slopes.append(_short_factor(slope, max(errors_allowed * noise / length, leeway * abs(slope))))
        y = y - slopes[-1] * centred[:, at]
    return slopes


def best_factor(y: Floats, x: Floats, tolerance: Floats | float) -> float:
    """The shortest decimal that takes x to within the tolerance of y in most rows."""
    ends = np.sort([(y - tolerance) / x, (y + tolerance) / x], axis=0)
    lows, highs = np.sort(ends[:, np.isfinite(ends).all(axis=0)])
    passed = np.searchsorted(highs, lows)
    best = int((np.arange(len(lows)) - passed).argmax())
    low, high = lows[best], highs[passed[best]]
    return shortest((low + high) / 2, (high - low) / 2)


def shortest(value: float, tolerance: float) -> float:
    decimals = (float(f"{value:.{places}e}") for places in range(17))
    return (
        0.0 if abs(value) <= tolerance else next((d for d in decimals if abs(d - value) <= tolerance), value)
    )


def _short_factor(value: float, tolerance: float) -> float:
    """Some factors are short only as divisors, such as 1 / 60."""
    factor = shortest(value, tolerance)
    if not factor:
        return 0.0
    divisor = shortest(1 / value, tolerance / value / value)
    digits = (len(np.format_float_scientific(number).partition("e")[0]) for number in (factor, divisor))
    return 1 / divisor if divisor and next(digits) > next(digits) + 1 else factor
