"""Evidently's drift preset, with its defaults, on the same windows."""

import warnings

import numpy as np
import pandas as pd
from evidently import Report
from evidently.presets import DataDriftPreset

from benchmarks.alarms.streams import Stream
from densketch.sketch.drift import LEARNING_WINDOWS


def evidently_rates(stream: Stream, trials: int) -> tuple[float, float]:
    """How often it flags a column, and half the columns, against the windows that History learns from."""
    names = [column.name for column in stream.columns]
    reference = pd.DataFrame(
        np.vstack([rows for _, rows in stream.windows[:LEARNING_WINDOWS]]), columns=names
    )
    later = [rows for _, rows in stream.windows[LEARNING_WINDOWS:] if len(rows)]
    shares = []
    for at in np.random.default_rng(1).permutation(len(later))[:trials]:
        with warnings.catch_warnings(action="ignore"):
            result = Report([DataDriftPreset()]).run(pd.DataFrame(later[at], columns=names), reference)
        shares.append(result.dict()["metrics"][0]["value"]["share"])
    return float(np.mean(np.array(shares) > 0)), float(np.mean(np.array(shares) >= 0.5))
