"""Smooth models of the probability of a bin, for bins too light to have a telling count of their own.

All take each column's exact shares by run, and add the dependence between columns.
"""

import math
from statistics import NormalDist

import numpy as np

from densketch.sketch.counting.contents import Contents
from densketch.sketch.grids.quantile.quantile_grid import QuantileGrid
from densketch.sketch.kernels.arrays import Array, Floats
from densketch.sketch.kernels.compiled import hot_kernel

# The least share of each model in a blend, which bounds what the others can cost when they are wrong.
_LEAST_SHARE = 0.002
_BLEND_ROUNDS = 200  # of EM on three numbers: cheap, and enough for a useless model to reach its least share
_HELD_OUT = 8  # one drawn bin in so many judges the models: fewer would judge worse, more would fit worse
_LEAST_VARIANCE = 1e-3  # along any axis of the copula: less follows tight ties, and punishes exceptions more

# More groups and components follow finer shapes, but need more bins to be fitted well, and more time.
_GROUPS = 32  # of runs, in a column
_MOST_COMPONENTS = 64
_COMPONENTS_A_COLUMN = 12
_BINS_A_COMPONENT = 150
_PRIOR_BINS = 3.0  # pulls each component to the marginals: more is safer on unseen bins, and less sharp
# Floors, as shares of all the components, that keep clear of denormal floats, which are slow.
_LEAST_MEMBERSHIP, _LEAST_LIKELIHOOD = 4e-18, 1e-250
_COLUMNS_A_PRODUCT = 8  # so many ratios cannot overflow

# These trade the mixture's fit against the wait for the first density after a change.
_FITTED_VALUES = 200_000  # bins x columns
_MOST_FITTED_BINS = 20_000
_BINS_A_ROUND = 6000
_ROUNDS = 12
_WHOLE_ROUNDS = 3  # the last ones, which see every fitted bin


class BlendedModel:
    """Independent columns, a copula and a mixture, in the shares that suit bins held out from the fit."""

    def __init__(
        self, bins: Array, weights: Floats, run_shares: list[Floats], copula: "GaussianCopula"
    ) -> None:
        self._log_shares, self._copula = _ByRun([np.log(shares) for shares in run_shares]), copula
        # Systematic draws by weight, so that every drawn bin counts the same.
        count = int(
            min(np.ceil(weights.sum()), max(_FITTED_VALUES // bins.shape[1], 2000), _MOST_FITTED_BINS)
        )
        drawn = bins[np.searchsorted(np.cumsum(weights), (np.arange(count) + 0.5) * (weights.sum() / count))]
        held_out = np.arange(count) % _HELD_OUT == _HELD_OUT - 1
        self._mixture = ProductMixture(drawn[~held_out], run_shares)
        logs, shares = self._log_ratios(drawn[held_out]), np.full(3, 1 / 3)
        likelihoods = np.exp(logs - logs.max(axis=0)).T
        for _ in range(_BLEND_ROUNDS):
            totals = (1 / (likelihoods @ shares)) @ likelihoods * shares + 0.1
            shares = _LEAST_SHARE + (1 - 3 * _LEAST_SHARE) * totals / totals.sum()
        self._blend = shares

    def log_shares(self, bins: Array) -> Floats:
        logs = self._log_ratios(bins)
        largest = logs.max(axis=0)
        dependence = largest + np.log(self._blend @ np.exp(logs - largest))
        return np.asarray(row_sums(self._log_shares.of(bins)) + dependence)

    def _log_ratios(self, bins: Array) -> Floats:
        return np.array([np.zeros(len(bins)), self._copula.log_ratios(bins), self._mixture.log_ratios(bins)])


class GaussianCopula:
    """Correlation, from the exact cross products. Above 64 columns there are none, and it assumes none."""

    def __init__(self, grid: QuantileGrid, contents: Contents, run_shares: list[Floats]) -> None:
        self._scores: _ByRun | None = None
        if contents.marginals.products is None or grid.dim == 1:
            return
        scores = [_normal_scores(shares) for shares in run_shares]
        self._scores = _ByRun(scores)
        spreads = np.sqrt([shares @ own**2 for shares, own in zip(run_shares, scores, strict=True)])
        # Rounded, so that the last bits of sums taken in another order do not show.
        correlations = _correlations(grid, contents, contents.marginals.products).round(3)
        correlations *= contents.n / (contents.n + 2 * grid.dim)
        # A discrete column's scores vary less than a normal does; the rest of its variance is its own.
        covariance = correlations * np.outer(spreads, spreads)
        np.fill_diagonal(covariance, 1.0)
        variances, axes = np.linalg.eigh(covariance)
        variances = np.maximum(variances, _LEAST_VARIANCE)
        self._excess_precision = (axes / variances) @ axes.T - np.eye(grid.dim)
        self._log_determinant = float(np.log(variances).sum())

    def log_ratios(self, bins: Array) -> Floats:
        """How much likelier each bin is than with independent columns."""
        if self._scores is None:
            return np.zeros(len(bins))
        scores = self._scores.of(bins)
        distances = np.einsum("ij,ij->i", scores @ self._excess_precision, scores)
        return np.asarray((distances + self._log_determinant) / -2)


class ProductMixture:
    """Components with independent columns, fitted by EM. It follows clusters and curves.

    A component tells apart only groups of runs; within a group the exact shares decide.
    """

    def __init__(self, bins: Array, run_shares: list[Floats]) -> None:
        by_column = [_group_of_run(shares) for shares in run_shares]
        group_shares = np.array(
            [np.bincount(g, shares, _GROUPS + 1) for g, shares in zip(by_column, run_shares, strict=True)]
        ).clip(1e-300)
        self._groups = _ByRun(by_column)
        groups = self._groups.of(bins)
        components = min(
            max(len(bins) // _BINS_A_COMPONENT, 1), _COMPONENTS_A_COLUMN * bins.shape[1], _MOST_COMPONENTS
        )
        indicators = _indicators(groups)
        memberships = _nearest_seeds(groups, components, np.random.default_rng(0))
        # Early rounds each see a different part of the bins, which finds the components as well for less.
        stride = -(-len(bins) // _BINS_A_ROUND)
        seen = slice(None)
        for done in range(1, _ROUNDS + 1):
            sizes = memberships.sum(axis=0, dtype=np.float64)
            counts = indicators[seen].T @ memberships + _PRIOR_BINS * group_shares.reshape(-1, 1)
            self._ratios = counts / (sizes + _PRIOR_BINS) / group_shares.reshape(-1, 1)
            self._priors = (sizes + 1) / (sizes + 1).sum()
            if done < _ROUNDS:
                seen = slice(done % stride, None, stride) if done < _ROUNDS - _WHOLE_ROUNDS else slice(None)
                _, memberships = self._posterior(groups[seen])

    def log_ratios(self, bins: Array) -> Floats:
        return self._posterior(self._groups.of(bins))[0]

    def _posterior(self, groups: Array) -> tuple[Floats, Array]:
        """Each row's log ratio to the independent model, and its share in each component."""
        logs, memberships = (
            np.zeros(len(groups)),
            np.empty((len(groups), len(self._priors)), dtype=np.float32),
        )
        scratch = np.empty_like(self._priors)
        _multiply_ratios(np.ascontiguousarray(groups), self._ratios, self._priors, scratch, logs, memberships)
        return logs, memberships


def row_sums(values: Array) -> Array:
    """`sum(axis=1)`, which is slow on short rows."""
    return np.asarray(np.einsum("ij->i", values))


class _ByRun:
    """A value for each run of each column."""

    def __init__(self, columns: list[Array]) -> None:
        self._values = np.concatenate(columns)
        self._starts = np.cumsum([0, *map(len, columns[:-1])])

    def of(self, bins: Array) -> Array:
        return np.asarray(self._values.take(bins + self._starts))


@hot_kernel
def _multiply_ratios(
    groups: Array, ratios: Floats, priors: Floats, products: Floats, logs: Floats, memberships: Array
) -> None:
    """Adds to `logs` [rows] and fills `memberships`. That and `ratios` have a column for each component."""
    for row in range(len(groups)):
        for component in range(len(priors)):
            products[component] = priors[component]
        for column in range(groups.shape[1]):
            own = ratios[column * (_GROUPS + 1) + groups[row, column]]
            for component in range(len(priors)):
                products[component] *= own[component]
            if (column + 1) % _COLUMNS_A_PRODUCT == 0 or column + 1 == groups.shape[1]:
                total = 0.0
                for component in range(len(priors)):
                    total += products[component]
                logs[row] += math.log(total)
                for component in range(len(priors)):
                    products[component] = products[component] * (1 / total) + _LEAST_LIKELIHOOD
        for component in range(len(priors)):
            memberships[row, component] = products[component] + _LEAST_MEMBERSHIP


def _normal_scores(shares: Floats) -> Floats:
    """The mean of a standard normal over each run's range of ranks; 0 for the missing run."""
    present = shares[:-1] / shares[:-1].sum()
    quantiles = np.array([NormalDist().inv_cdf(rank) for rank in np.cumsum(present).clip(1e-15, 1 - 1e-15)])
    upper, lower = quantiles, np.append(-8.0, quantiles[:-1])
    means = (np.exp(-(lower**2) / 2) - np.exp(-(upper**2) / 2)) / np.sqrt(2 * np.pi) / present
    return np.append(means.clip(lower, upper), 0.0)


def _correlations(grid: QuantileGrid, contents: Contents, products: Floats) -> Floats:
    assert grid.centres is not None
    counts, sums = contents.marginals.counts.astype(np.float64), contents.marginals.sums
    counts[grid.cell_starts[1:] - 1] = 0
    with np.errstate(all="ignore"):
        offsets = grid.cell_origin - np.repeat(grid.centres, np.diff(grid.cell_starts))
        totals = np.where(counts > 0, counts * offsets + sums, 0.0)
        means = np.add.reduceat(totals, grid.cell_starts[:-1]) / contents.n
        covariance = products / contents.n - np.outer(means, means)
        variances = np.diag(covariance)
        # What is left of a constant column's variance is rounding error.
        deviations = np.sqrt(np.where(variances > 1e-9 * means**2, variances, np.nan))
        correlations = covariance / np.outer(deviations, deviations)
    return np.where(np.isfinite(correlations), correlations, 0.0).clip(-1, 1)


def _group_of_run(shares: Floats) -> Array:
    """Groups of about equal mass, narrower towards the ends. The missing run is a group of its own."""
    ranks = (np.cumsum(shares[:-1]) - shares[:-1] / 2) / shares[:-1].sum()
    stretched = (ranks + np.arccos((1 - 2 * ranks).clip(-1, 1)) / np.pi) / 2
    return np.append(np.minimum(stretched * _GROUPS, _GROUPS - 1), _GROUPS).astype(np.int64)


def _indicators(groups: Array) -> Array:
    indicators = np.zeros((*groups.shape, _GROUPS + 1), dtype=np.float32)
    np.put_along_axis(indicators, groups[:, :, None], 1.0, axis=2)
    return indicators.reshape(len(groups), groups.shape[1] * (_GROUPS + 1))


def _nearest_seeds(groups: Array, components: int, rng: np.random.Generator) -> Array:
    points = groups.astype(np.float32)
    seeds = points[rng.choice(len(points), components, replace=False)]
    nearest = ((seeds**2).sum(axis=1) - 2 * points @ seeds.T).argmin(axis=1)
    return np.asarray(np.eye(components, dtype=np.float32)[nearest])
