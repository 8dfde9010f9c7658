"""The tables of the benchmark: public sets read from a folder, sentence embeddings, and generated ones."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks.accuracy.sentences import cached_sentences

Rows = NDArray[np.float32]
Labels = NDArray[np.bool_]

PUBLIC = ("skin", "higgs", "susy8", "covtype10", "kdd99", "shuttle", "elec2", "flights", "uber")
WIDE = ("mnist10k", "sentences")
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


def path_of(folder: Path, name: str) -> Path:
    """The sentences are embedded now, unless the folder or an earlier run has them."""
    path = folder / f"{name}.npz"
    return cached_sentences() if name == "sentences" and not path.is_file() else path


def read(folder: Path, name: str) -> tuple[Rows, np.ndarray]:
    """The rows and their classes."""
    if name in GENERATED:
        rows, classes = GENERATED[name](np.random.default_rng(0), _GENERATED_ROWS)
        return rows.astype(np.float32), classes
    with np.load(path_of(folder, name)) as stored:
        return stored["X"].astype(np.float32), stored["y"]


def write_stand_ins(folder: Path) -> list[str]:
    """A few made-up rows under the names of a wide set and a narrow one."""
    rng, columns = np.random.default_rng(0), {WIDE[0]: 65, UNTYPICAL_AT_FIRST[0]: 3}
    for name, dim in columns.items():
        classes = rng.integers(5, size=1500)
        rows = rng.normal(size=(5, dim))[classes] + rng.normal(size=(len(classes), dim))
        np.savez(folder / f"{name}.npz", X=rows, y=classes)
    return list(columns)


def load(folder: Path, name: str, seed: int, shuffled: bool = True) -> Split:
    """Holds out a random fifth. Unless `shuffled`, the other rows stay in the source's order."""
    rows, classes = read(folder, name)
    values, counts = np.unique(classes, return_counts=True)
    labels = classes == values[counts.argmax()]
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
