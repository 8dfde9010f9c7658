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

    def frame(rows: np.ndarray, filled: list[int]) -> pd.DataFrame:
        made = pd.DataFrame(rows[:, filled], columns=[stream.columns[at].name for at in filled])
        return made.astype({stream.columns[at].name: str for at in filled if at not in stream.numeric})

    learned = np.vstack([rows for _, rows in stream.windows[:LEARNING_WINDOWS]])
    later = [rows for _, rows in stream.windows[LEARNING_WINDOWS:] if len(rows)]
    shares = []
    for at in np.random.default_rng(1).permutation(len(later))[:trials]:
        # It refuses a column that is empty on either side.
        filled = np.flatnonzero(~(np.isnan(later[at]).all(axis=0) | np.isnan(learned).all(axis=0))).tolist()
        with warnings.catch_warnings(action="ignore"):
            result = Report([DataDriftPreset()]).run(frame(later[at], filled), frame(learned, filled))
        shares.append(result.dict()["metrics"][0]["value"]["share"])
    return float(np.mean(np.array(shares) > 0)), float(np.mean(np.array(shares) >= 0.5))
