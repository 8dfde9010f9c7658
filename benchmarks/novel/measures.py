"""How much drawn rows tell of the rows that they came from, and how like real ones they are."""

import lightgbm
import numpy as np
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import NearestNeighbors

_SUSPECTS = 3000  # of each kind
_SETTINGS = {"objective": "binary", "num_threads": 1, "force_col_wise": True, "verbose": -1}


def membership(drawn: np.ndarray, members: np.ndarray, others: np.ndarray) -> float:
    """The AUC of telling members from others by the distance to the nearest drawn row."""
    mean, spread = members.mean(axis=0), members.std(axis=0) + 1e-12
    each = min(_SUSPECTS, len(others))
    suspects = np.vstack([members[:each], others[:each]])
    search = NearestNeighbors(n_neighbors=1, algorithm="brute").fit((drawn - mean) / spread)
    distances = search.kneighbors((suspects - mean) / spread)[0][:, 0].round(5)
    return float(roc_auc_score(np.arange(len(suspects)) < each, -distances))


def copies(drawn: np.ndarray, members: np.ndarray) -> float:
    known = set(map(tuple, members.astype(np.float32).tolist()))
    return float(np.mean([row in known for row in map(tuple, drawn.astype(np.float32).tolist())]))


def detection(drawn: np.ndarray, others: np.ndarray) -> float:
    """The AUC of a default LightGBM model that learns from two thirds of each to tell them apart."""
    rows = np.vstack([drawn[: len(others)], others]).astype(np.float32)
    real, test = np.arange(len(rows)) >= len(others), np.arange(len(rows)) % 3 == 0
    model = lightgbm.train(_SETTINGS, lightgbm.Dataset(rows[~test], real[~test]))
    return float(roc_auc_score(real[test], model.predict(rows[test], num_threads=1)))


def model_error(drawn: np.ndarray, others: np.ndarray) -> float:
    """The share of real rows whose last column a model trained on the drawn ones gets wrong."""
    model = lightgbm.train(_SETTINGS, lightgbm.Dataset(drawn[:, :-1], drawn[:, -1] > 0.5))
    return float(np.mean((model.predict(others[:, :-1], num_threads=1) > 0.5) != others[:, -1]))
