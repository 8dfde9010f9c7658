"""Smooth models of the probability of a bin, for bins too light to have a telling count of their own.

Both take each column's exact shares by run, and add the dependence between columns.
"""

from statistics import NormalDist

import numpy as np

from densketch.sketch.arrays import Array, Floats
from densketch.sketch.contents import Contents
from densketch.sketch.quantile_grid import QuantileGrid

# The share of the probability that assumes no dependence. It bounds what a wrong model can cost.
_INDEPENDENT_SHARE = 0.02
_LEAST_VARIANCE = 1e-3

_GROUPS = 24
_MOST_COMPONENTS = 64
_BINS_A_COMPONENT = 150
_FITTED_VALUES = 200_000
_ROUNDS = 24
_PRIOR_BINS = 3.0


class GaussianCopula:
    """From the exact cross products, so it is the same however the records were sharded.

    It knows correlation and nothing more. Above 64 columns there are no products, and it assumes none.
    """

    def __init__(self, grid: QuantileGrid, contents: Contents, run_shares: list[Floats]) -> None:
        self._log_shares = [np.log(shares) for shares in run_shares]
        self._scores: list[Floats] = []
        if contents.marginals.products is None or grid.dim == 1:
            return
        self._scores = [_normal_scores(shares) for shares in run_shares]
        spreads = np.sqrt(
            [shares @ scores**2 for shares, scores in zip(run_shares, self._scores, strict=True)]
        )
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

    def log_shares(self, bins: Array) -> Floats:
        independent = _looked_up(self._log_shares, bins).sum(axis=1)
        if not self._scores:
            return np.asarray(independent)
        scores = _looked_up(self._scores, bins)
        dependence = -(((scores @ self._excess_precision) * scores).sum(axis=1) + self._log_determinant) / 2
        return _hedged(independent, dependence)


class ProductMixture:
    """Components with independent columns, fitted to weighted bins by EM. It follows clusters and curves.

    A component tells apart only groups of runs; within a group the exact shares decide.
    """

    def __init__(self, bins: Array, weights: Floats, run_shares: list[Floats]) -> None:
        self._log_shares = [np.log(shares) for shares in run_shares]
        self._groups = [_group_of_run(shares) for shares in run_shares]
        group_shares = np.array(
            [np.bincount(g, shares, _GROUPS + 1) for g, shares in zip(self._groups, run_shares, strict=True)]
        ).clip(1e-300)
        rng = np.random.default_rng(0)
        # Systematic draws by weight, so that every fitted bin counts the same.
        count = int(min(len(bins), max(_FITTED_VALUES // bins.shape[1], 2000)))
        chosen = np.searchsorted(np.cumsum(weights), (np.arange(count) + 0.5) * (weights.sum() / count))
        groups = _looked_up(self._groups, bins[chosen])
        components = min(max(count // _BINS_A_COMPONENT, 1), _MOST_COMPONENTS)
        indicators = _indicators(groups)
        memberships = _nearest_seeds(groups, components, rng)
        for _ in range(_ROUNDS):
            sizes = memberships.sum(axis=0, dtype=np.float64)
            counts = indicators.T @ memberships + _PRIOR_BINS * group_shares.reshape(-1, 1)
            ratios = counts / (sizes + _PRIOR_BINS) / group_shares.reshape(-1, 1)
            self._log_ratios = np.log(ratios).astype(np.float32)
            self._log_priors = np.log((sizes + 1) / (sizes + 1).sum()).astype(np.float32)
            _, memberships = self._posterior(indicators)

    def log_shares(self, bins: Array) -> Floats:
        dependence, _ = self._posterior(_indicators(_looked_up(self._groups, bins)))
        return _hedged(_looked_up(self._log_shares, bins).sum(axis=1), dependence)

    def _posterior(self, indicators: Array) -> tuple[Floats, Array]:
        """Each row's log ratio to the independent model, and its share in each component."""
        logs = indicators @ self._log_ratios + self._log_priors
        largest = logs.max(axis=1, keepdims=True)
        likelihoods = np.exp(np.maximum(logs - largest, -40.0))
        totals = likelihoods.sum(axis=1, keepdims=True)
        return (largest + np.log(totals))[:, 0].astype(np.float64), likelihoods / totals


def _looked_up(tables: list[Array], bins: Array) -> Array:
    return np.stack([table[runs] for table, runs in zip(tables, bins.T, strict=True)], axis=1)


def _hedged(independent: Floats, dependence: Floats) -> Floats:
    mixed = np.logaddexp(dependence + np.log1p(-_INDEPENDENT_SHARE), np.log(_INDEPENDENT_SHARE))
    return np.asarray(independent + mixed)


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
    return indicators.reshape(len(groups), -1)


def _nearest_seeds(groups: Array, components: int, rng: np.random.Generator) -> Array:
    points = groups.astype(np.float32)
    seeds = points[rng.choice(len(points), components, replace=False)]
    nearest = ((seeds**2).sum(axis=1) - 2 * points @ seeds.T).argmin(axis=1)
    return np.eye(components, dtype=np.float32)[nearest]
