"""Events generated from flights.csv with its text columns, beside a random sample and a Gaussian copula."""

import json
import warnings
from collections.abc import Iterator
from pathlib import Path

import lightgbm
import numpy as np
import pandas as pd
from scipy import stats
from sdmetrics.reports.single_table import QualityReport
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import train_test_split

from benchmarks.events.shapes import fitted, sketched
from densketch.events import generate

_ROWS = 50_000
_TEXTS = ["carrier", "tailnum", "origin", "dest"]


def table(file: Path) -> Iterator[str]:
    # A generated time is stamped anew, so it is no part of the comparison.
    flights = pd.read_csv(file).drop(columns="time_hour")
    test = flights.sample(_ROWS, random_state=0)
    train = flights.drop(test.index)
    messages = train.convert_dtypes().to_json(orient="records", lines=True).encode().splitlines()
    sketch = sketched(*fitted(messages), messages)
    made = {
        "generate": pd.DataFrame(map(json.loads, generate(sketch, _ROWS, 0, seed=0))),
        "generate --novel": pd.DataFrame(map(json.loads, generate(sketch, _ROWS, 0, seed=0, novel=True))),
        "random sample": train.sample(_ROWS, random_state=1),
        "Gaussian copula": _copula(train),
    }
    yield "| rows from | valid rows | SDMetrics quality | detection AUC | passing each check |"
    yield "| --- | --- | --- | --- | --- |"
    for name, rows in made.items():
        checks = _checks(rows.reset_index(drop=True), flights)
        each = ", ".join(f"{what} {share:.1%}" for what, share in checks.mean().items())
        valid = checks.all(axis=1).mean()
        yield f"| {name} | {valid:.1%} | {_quality(test, rows):.3f} | {_detection(test, rows):.3f} | {each} |"


def _copula(train: pd.DataFrame) -> pd.DataFrame:
    """With each column's own values as its marginal. Ties, texts and missing values are ranked at random."""
    rng = np.random.default_rng(0)
    shuffled = train.sample(frac=1, random_state=0)
    ranks = shuffled.rank(method="first", na_option="bottom").to_numpy()
    correlation = np.corrcoef(stats.norm.ppf((ranks - 0.5) / len(train)).T)
    drawn = stats.norm.cdf(rng.multivariate_normal(np.zeros(len(correlation)), correlation, _ROWS))
    places = np.minimum((drawn * len(train)).astype(int), len(train) - 1)
    return pd.DataFrame(
        {name: train[name].sort_values().to_numpy()[places[:, at]] for at, name in enumerate(train)}
    )


def _checks(rows: pd.DataFrame, flights: pd.DataFrame) -> pd.DataFrame:
    """What every real flight passes."""

    def is_known(*names: str) -> np.ndarray:
        ours, theirs = (pd.MultiIndex.from_frame(each[list(names)].fillna("")) for each in (rows, flights))
        return ours.isin(theirs)

    clocks = rows[["dep_time", "sched_dep_time", "arr_time", "sched_arr_time"]].fillna(0)
    return pd.DataFrame(
        {
            "schedule": rows.sched_dep_time == 100 * rows.hour + rows.minute,
            "route": is_known("origin", "dest", "distance"),
            "aircraft": is_known("carrier", "tailnum"),
            "date": is_known("month", "day"),
            "cancelled": rows.dep_time.isna() == rows.dep_delay.isna(),
            "clock": (clocks % 100 < 60).all(axis=1),
        }
    )


def _quality(real: pd.DataFrame, rows: pd.DataFrame) -> float:
    columns = {name: {"sdtype": "categorical" if name in _TEXTS else "numerical"} for name in real}
    report = QualityReport()
    with warnings.catch_warnings(action="ignore"):
        report.generate(real, rows, {"columns": columns}, verbose=False)
    return float(report.get_score())


def _detection(real: pd.DataFrame, rows: pd.DataFrame) -> float:
    both = pd.concat([real, rows]).astype(dict.fromkeys(_TEXTS, "category"))
    labels = np.repeat([0, 1], [len(real), len(rows)])
    seen, unseen, seen_labels, unseen_labels = train_test_split(both, labels, test_size=0.3, random_state=0)
    model = lightgbm.LGBMClassifier(verbose=-1, n_jobs=1).fit(seen, seen_labels)
    return float(roc_auc_score(unseen_labels, model.predict_proba(unseen)[:, 1]))
