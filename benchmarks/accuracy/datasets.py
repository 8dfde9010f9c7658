"""The tables of the benchmark: nine public sets read from a folder, and four that are generated."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Rows = NDArray[np.float32]
Labels = NDArray[np.bool_]

PUBLIC = ("skin", "higgs", "susy8", "covtype10", "kdd99", "shuttle", "elec2", "flights", "uber")
UNTYPICAL_AT_FIRST = ("skin", "kdd99", "elec2")
_GENERATED_ROWS = 150_000


@dataclass(frozen=True)
class Split:
    """A label is true for the largest class."""

    train: Rows
    train_labels: Labels
    test: Rows
    test_labels: Labels

    def classes(self) -> list[Rows]:
        return [self.train[self.train_labels], self.train[~self.train_labels]]


def load(folder: Path, name: str, seed: int, shuffled: bool = True) -> Split:
    """Holds out a random fifth. Unless `shuffled`, the other rows stay in the source's order."""
    if name in GENERATED:
        rows, classes = GENERATED[name](np.random.default_rng(0), _GENERATED_ROWS)
    else:
        with np.load(folder / f"{name}.npz") as stored:
            rows, classes = stored["X"], stored["y"]
    values, counts = np.unique(classes, return_counts=True)
    rows, labels = rows.astype(np.float32), classes == values[counts.argmax()]
    test, train = np.split(np.random.default_rng(seed).permutation(len(rows)), [len(rows) // 5])
    if not shuffled:
        train.sort()
    return Split(rows[train], labels[train], rows[test], labels[test])


def _heavy_tails(rng: np.random.Generator, count: int) -> tuple[np.ndarray, Labels]:
    """Correlated log-normal and Student's t columns."""
    latent = rng.normal(size=(count, 4)) @ rng.normal(size=(4, 8)) / 2 + rng.normal(size=(count, 8)) / 2
    scale = np.sqrt(rng.chisquare(5, size=(count, 1)) / 5)
    rows = np.hstack([np.exp(latent[:, :4] * 0.8), latent[:, 4:] / scale])
    return rows, latent[:, 0] * latent[:, 5] + latent[:, 2] + rng.normal(size=count) / 3 > 0


def _many_zeros(rng: np.random.Generator, count: int) -> tuple[np.ndarray, Labels]:
    """Counts and amounts that are mostly zero, driven by a hidden activity."""
    activity = rng.gamma(0.7, size=(count, 1)) * rng.gamma(2, size=(count, 3)).repeat(2, axis=1)
    events = rng.poisson(activity * [0.05, 0.2, 0.5, 1, 3, 0.01])
    amounts = np.round(events * rng.lognormal(3, 0.8, size=events.shape), 2)
    risky = (amounts[:, 1] > 40) ^ (events[:, 3] > 2 * events[:, 2] + 1)
    return np.hstack([events, amounts]), risky ^ (rng.random(count) < 0.01)


def _orders(rng: np.random.Generator, count: int) -> tuple[np.ndarray, Labels]:
    """A shop's table: codes, a price list, flags, and a total that follows from the others."""
    product = rng.zipf(1.3, size=count) % 600
    price = np.round(rng.lognormal(3, 1, size=600), 2)[product]
    quantity, hour = rng.geometric(0.5, size=count), rng.normal(14, 4, size=count).round() % 24
    age, member = rng.integers(18, 80, size=count), rng.random(count) < 0.3
    total = price * quantity * np.where(member, 0.9, 1)
    returned = (product % 7 == 0) | ((total > 150) & (age < 35))
    rows = np.column_stack([product, price, quantity, hour, age, member, total])
    return rows, returned ^ (rng.random(count) < 0.02)


def _clusters(rng: np.random.Generator, count: int) -> tuple[np.ndarray, Labels]:
    """Forty overlapping Gaussian clusters in 16 columns, each of one class."""
    cluster = rng.choice(40, size=count, p=rng.dirichlet(np.ones(40)))
    shared = rng.normal(size=(count, 3)) @ rng.normal(size=(3, 16)) / 2
    return rng.normal(size=(40, 16))[cluster] + shared + rng.normal(size=(count, 16)), cluster % 2 == 0


GENERATED: dict[str, Callable[[np.random.Generator, int], tuple[np.ndarray, Labels]]] = {
    "heavy_tails": _heavy_tails,
    "many_zeros": _many_zeros,
    "orders": _orders,
    "clusters": _clusters,
}
