"""What a column's tree may split on: the earlier columns that tell most about it, and a linear prediction."""

from collections.abc import Sequence

import numpy as np

from densketch.sketch.kernels.arrays import Array, Floats, Integers
from densketch.sketch.novel.crowds import CROWD, Crowds
from densketch.sketch.novel.tree import OUTPUTS

_BELOW_ALL = -1e6  # where a missing number lies, in standard deviations
_PRIOR_ROWS = 5.0
_RANGES = 32
_TELLS_MORE = 0.1  # of the outputs' variance


class Predictors:
    """Feature 0 is the prediction. A text becomes a number: what its rows' outputs are like on average.

    So does a number that acts as a code, such as a route's length, which then counts in both ways.
    """

    def __init__(
        self, chosen: Sequence[int], crowds: Sequence[Crowds], table: Floats, target: Floats, outputs: Array
    ) -> None:
        """`table` is [columns, rows]. `target` is the column to predict, standardised."""
        self._scales = {at: Scale(table[at]) for at in chosen if not crowds[at].text}
        coded = [at for at in chosen if crowds[at].text or _acts_as_code(crowds[at], outputs)]
        self._codes = {at: _CodeScores(table[at], outputs) for at in coded}
        known = ~np.isnan(target)
        inputs = np.nan_to_num(self._standardised(table)[1:, known])
        inputs -= inputs.sum(axis=1, keepdims=True) / max(known.sum(), 1)
        self._weights = np.linalg.solve(
            inputs @ inputs.T + 1e-3 * np.eye(len(inputs)), inputs @ target[known]
        )

    def __call__(self, table: Floats) -> Floats:
        """[features, rows]"""
        features = self._standardised(table)
        missing = np.isnan(features)
        features[missing] = 0
        # Rounded, so that rows with equal inputs have equal predictions wherever they lie in a block.
        features[0] = (self._weights @ features[1:]).round(9)
        features[missing] = _BELOW_ALL
        return features

    def _standardised(self, table: Floats) -> Floats:
        inputs: list[tuple[int, Scale | _CodeScores]] = [*self._scales.items(), *self._codes.items()]
        features = np.zeros((len(inputs) + 1, table.shape[1]))
        for feature, (at, convert) in enumerate(inputs, 1):
            features[feature] = convert(table[at])
        return features


class Scale:
    """Standardises a column, without overflow."""

    def __init__(self, values: Floats) -> None:
        present = values[~np.isnan(values)]
        greatest = float(np.abs(present).max(initial=1e-300))
        shrunk = present / greatest if len(present) else np.zeros(1)
        self.unit = float(shrunk.std() or 1.0) * greatest
        self._centre = float(shrunk.mean()) * greatest / self.unit

    def __call__(self, values: Floats) -> Floats:
        return values / self.unit - self._centre


def described(values: Floats, text: bool) -> Array:
    """[rows, OUTPUTS], whose means tell distributions apart: waves over a rank, or a point a text."""
    distinct, inverse, counts = np.unique(values, return_inverse=True, return_counts=True)
    if text:
        few = len(distinct) <= OUTPUTS
        table = np.eye(OUTPUTS) if few else np.random.default_rng(0).standard_normal((len(distinct), OUTPUTS))
    else:
        ranks, waves = (np.cumsum(counts) - counts / 2) / len(values), np.arange(1, OUTPUTS)
        table = np.column_stack(
            [np.cos(np.pi * ranks[:, None] * waves) / np.sqrt(waves), 2.0 * np.isnan(distinct)]
        )
    return np.asarray(table.astype(np.float32)[inverse])


class _CodeScores:
    """Each code's mean output, along the direction in which the codes differ most."""

    def __init__(self, codes: Floats, outputs: Array) -> None:
        self._codes, groups = np.unique(codes, return_inverse=True)
        means, counts = _group_means(groups, outputs)
        self._scores = means @ np.linalg.eigh((means.T * counts) @ means)[1][:, -1]

    def __call__(self, codes: Floats) -> Floats:
        return np.asarray(self._scores.take(np.searchsorted(self._codes, codes), mode="clip"))


def _acts_as_code(crowds: Crowds, outputs: Array) -> bool:
    """Whether its exact values tell much more about the outputs than its ranges do."""
    opens = np.append(True, crowds.values[1:] > crowds.values[:-1])
    if not _RANGES < opens.sum() < len(opens) / (2 * CROWD):
        return False
    firsts = np.maximum.accumulate(np.where(opens, np.arange(len(opens)), 0))
    explained = []
    for groups in (np.cumsum(opens), firsts * _RANGES // len(opens)):
        means, counts = _group_means(groups[crowds.place], outputs)
        explained.append(counts @ (means**2).sum(axis=1) / len(opens))
    return bool(explained[0] - explained[1] > _TELLS_MORE * outputs.var(axis=0).sum())


def _group_means(groups: Integers, outputs: Array) -> tuple[Floats, Floats]:
    """Drawn towards the overall mean, which is taken as 0."""
    counts = np.bincount(groups).astype(np.float64) + _PRIOR_ROWS
    sums = [np.bincount(groups, output - output.mean()) for output in outputs.T]
    return np.column_stack(sums) / counts[:, None], counts
