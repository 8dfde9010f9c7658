"""ROC AUC on ADBench's sets: learn from a shuffled half, with or without anomalies, and score the other."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.stats import rankdata
from sklearn.metrics import roc_auc_score

from benchmarks.anomaly import detectors
from densketch import DensitySketch

MOST_ROWS = 25_000  # in each half
_RIVER_ORDINARY = 1500  # of the ordinary rows, and as many anomalies at most
_PLANTED = 300
_GRID_ROWS = 5000
_GRIDS = 16
_WIDTHS = (2, 4, 8)  # times the root of the number of columns, which are standardised


def table(folder: Path) -> Iterator[list[str]]:
    yield ["Set", "densketch", "IsolationForest", "ECOD", "HalfSpaceTrees", "Above 2", "First cause", "Speed"]
    results = []
    for name, lessons, test, labels in _splits(folder, MOST_ROWS):
        few = np.concatenate([np.flatnonzero(labels == kind)[:_RIVER_ORDINARY] for kind in (False, True)])
        aucs = []
        for rows in lessons:
            sketch, forest = detectors.sketch_of(rows), detectors.isolation_forest(rows)
            scorers = sketch.anomaly_score, forest, detectors.ecod(rows)
            aucs.append([roc_auc_score(labels, scorer(test)) for scorer in scorers])
            aucs[-1].append(roc_auc_score(labels[few], detectors.half_space_trees(rows)(test[few])))
        ordinary = test[~labels]
        speed = _seconds(forest, test) / _seconds(sketch.anomaly_score, test)
        results.append(
            (aucs, (sketch.anomaly_score(ordinary) > 2).mean(), _first_cause(sketch, ordinary), speed)
        )
        yield _line(f"`{name}`, {test.shape[1]}", *results[-1])
    yield _line("Mean", *(np.mean(each, axis=0) for each in zip(*results, strict=True)))


def grids_table(folder: Path) -> Iterator[list[str]]:
    """The random grids get each set's best width, which no user could choose."""
    aucs: dict[str, list[float]] = {}
    for _, (rows, _), test, labels in _splits(folder, _GRID_ROWS):
        sketch, mean, spread = detectors.sketch_of(rows), rows.mean(axis=0), rows.std(axis=0) + 1e-12
        scores = {"anomaly_score": sketch.anomaly_score(test), "-log_density": -sketch.log_density(test)}
        for grids in (1, _GRIDS):
            widths = np.multiply(_WIDTHS, np.sqrt(rows.shape[1]))
            estimates = (detectors.mean_of_grids((rows - mean) / spread, width, grids) for width in widths)
            tried = [rankdata(-estimate((test - mean) / spread)) for estimate in estimates]
            scores[f"{grids} random grids"] = best = max(
                tried, key=lambda ranks: roc_auc_score(labels, ranks)
            )
        scores["anomaly_score and grids, 4 to 1"] = 4 * rankdata(scores["anomaly_score"]) + best
        for method, values in scores.items():
            aucs.setdefault(method, []).append(roc_auc_score(labels, rankdata(values)))
    yield ["Ranked by", "Mean AUC"]
    yield from ([method, f"{np.mean(values):.3f}"] for method, values in aucs.items())


def _splits(folder: Path, most: int) -> Iterator[tuple[str, list[np.ndarray], np.ndarray, np.ndarray]]:
    for path in sorted((folder / "anomaly").glob("*.npz")):
        with np.load(path) as stored:
            rows, labels = stored["X"].astype(np.float64), stored["y"] == 1
        learn, test = (
            half[:most] for half in np.array_split(np.random.default_rng(0).permutation(len(rows)), 2)
        )
        yield path.stem, [rows[learn], rows[learn[~labels[learn]]]], rows[test], labels[test]


def _first_cause(sketch: DensitySketch, ordinary: np.ndarray) -> float:
    """In each row one column that varies is set a standard deviation beyond its least or greatest value."""
    rng, spread = np.random.default_rng(0), ordinary.std(axis=0)
    rows, columns = ordinary[:_PLANTED].copy(), rng.choice(np.flatnonzero(spread), _PLANTED)
    ends = np.array([ordinary.min(axis=0) - spread, ordinary.max(axis=0) + spread])
    rows[np.arange(_PLANTED), columns] = ends[rng.integers(2, size=_PLANTED), columns]
    return float((sketch.anomaly_causes(rows).argmax(axis=1) == columns).mean())


def _seconds(scorer: detectors.Scorer, rows: np.ndarray) -> float:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        scorer(rows)
        times.append(time.perf_counter() - start)
    return min(times)


def _line(name: str, aucs: list[list[float]], above: float, first: float, speed: float) -> list[str]:
    pairs = [f"{mixed:.3f}/{clean:.3f}" for mixed, clean in zip(*aucs, strict=True)]
    return [name, *pairs, f"{above:.1%}", f"{first:.0%}", f"{speed:.1f}x"]
