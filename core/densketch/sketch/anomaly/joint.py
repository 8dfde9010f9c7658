"""How unusual a row's values are together: six distances, each ranked among those of ordinary rows."""

import numpy as np

from densketch.sketch.anomaly.distances import Bulk, Neighbours
from densketch.sketch.anomaly.features import Features
from densketch.sketch.kernels.arrays import Flags, Floats

_FITTED_ROWS = 2048
_FOLDS = 5
# Surprises are added at this power, so that one distance that is sure outweighs several that are not.
POWER = 4
# Below these, a distance's surprise counts for less; in the order of `_Distances`. Anomalies that the sketch
# holds are each other's nearest rows, so a mild surprise there is noise that would drown the wider distances.
_SURE = np.array([[2.0], [0.01], [2.0], [0.01], [1.0], [2.0]])
_STEPS = 512
_TAIL_ROWS = 12
_TAIL_SHAPE = 0.25
_TRUSTED_ROWS = 200  # with fewer, little is known of the tail, and the score rises more slowly
_TIE = 1e-3


class JointScore:
    """Ranks come from rows that the distances were not fitted to, so that they hold for new records."""

    def __init__(self, rows: Floats, text: Flags) -> None:
        self._distances = _Distances(rows[:_FITTED_ROWS], text)
        if len(rows) >= 2 * _FITTED_ROWS or len(rows) == 1:
            ordinary = self._distances(rows[min(_FITTED_ROWS, len(rows) - 1) :])
        else:
            fold = np.arange(len(rows)) % _FOLDS
            ordinary = np.concatenate(
                [_Distances(rows[fold != k][:_FITTED_ROWS], text)(rows[fold == k]) for k in np.unique(fold)]
            )
        self._parts = [_Surprise(distances) for distances in ordinary.T]
        self._whole = _Surprise(self._weights(ordinary).sum(axis=1) ** (1 / POWER), logarithmic=True)

    def score(self, rows: Floats) -> Floats:
        return self._whole(self._weights(self._distances(rows)).sum(axis=1) ** (1 / POWER))

    def causes(self, rows: Floats) -> Floats:
        """[rows, dim]: each distance's own shares, weighted by its surprise."""
        weights = shares(self._weights(self._distances(rows)))
        return np.asarray(np.einsum("rk,krc->rc", weights, self._distances.causes(rows)))

    def _weights(self, distances: Floats) -> Floats:
        surprises = np.array([part(d) for part, d in zip(self._parts, distances.T, strict=True)])
        surprises *= np.minimum(surprises / _SURE, 1)
        return np.asarray((surprises**2).T ** (POWER // 2))


def shares(amounts: Floats) -> Floats:
    """Each row scaled to sum to 1; equal shares where it is all zero."""
    amounts = amounts.astype(np.float64) + 1e-30
    return np.asarray(amounts / amounts.sum(axis=1, keepdims=True))


class _Distances:
    """To the nearest rows and to a wider circle, on two scales; to the bulk; and from a predicted value."""

    def __init__(self, rows: Floats, text: Flags) -> None:
        self._features = Features(rows, text)
        points = self._features(rows)
        self._damped, self._ranged = Neighbours(points.damped), Neighbours(points.ranged)
        self._bulk = Bulk(points.linear, self._features.flags)
        errors = self._bulk.distances(points.linear)[1] * points.complete[:, None]
        usual = np.quantile(errors, 0.995, axis=0)
        self._error_units = usual + 0.3 * np.median(usual) + 1e-3

    def __call__(self, rows: Floats) -> Floats:
        """[rows, 6]"""
        points = self._features(rows)
        neighbours = *self._damped.distances(points.damped), *self._ranged.distances(points.ranged)
        bulk, errors = self._bulk.distances(points.linear)
        errors /= self._error_units
        worst = errors[np.arange(len(rows)), errors.argmax(axis=1)] * points.complete
        return np.array([*neighbours, bulk, worst], np.float64).T

    def causes(self, rows: Floats) -> Floats:
        """[6, rows, dim]"""
        points, column = self._features(rows), self._features.column
        order = np.argsort(column, kind="stable")
        starts = np.searchsorted(column[order], np.arange(rows.shape[1]))
        blames = (
            self._damped.blame(points.damped),
            self._ranged.blame(points.ranged),
            self._bulk.blame(points.linear),
            (self._bulk.distances(points.linear)[1] / self._error_units.astype(np.float64)) ** POWER,
        )
        damped, ranged, *others = (shares(np.add.reduceat(b[:, order], starts, axis=1)) for b in blames)
        return np.array([damped, damped, ranged, ranged, *others])


class _Surprise:
    """-log10 of the share of ordinary values that are as large. Past the largest few, a Pareto tail goes on.

    Values that are `logarithmic` are surprises already, and go on as they are.
    """

    def __init__(self, ordinary: Floats, logarithmic: bool = False) -> None:
        ordered = np.sort(ordinary)
        tail = ordered[-min(_TAIL_ROWS, len(ordinary) // 2 + 1) :]
        self._knee = tail[0]
        # The median, since the sketch's own anomalies are among these values.
        scale = float(np.median(tail - self._knee)) / np.log(2)
        self._scale = max(scale, 0.05 * self._knee, 0.01)
        self._trust = len(ordered) / (len(ordered) + _TRUSTED_ROWS) if logarithmic else None
        # Steps evenly spaced in surprise, so that a few serve the tail as well as the middle.
        self._steps = np.unique(ordered[-np.geomspace(len(tail), len(ordered), _STEPS).round().astype(int)])
        above = len(ordered) - np.searchsorted(ordered, self._steps, "right")
        self._surprises = np.log10((len(ordered) + 1) / np.append(len(ordered) + 1, above + 1))

    def __call__(self, values: Floats) -> Floats:
        values = values * (1 - _TIE)
        surprises = self._surprises[np.searchsorted(self._steps, values)]
        past = np.flatnonzero(values > self._knee)
        excess = values[past] - self._knee
        if self._trust is None:
            surprises[past] += np.log10(1 + _TAIL_SHAPE * excess / self._scale) / _TAIL_SHAPE
        else:
            surprises[past] += excess * self._trust
        return np.asarray(surprises)
