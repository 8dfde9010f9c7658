"""Answers that carry data, and may come in parts: rows, events, densities, scores, or a sketch's bytes."""
# ruff: noqa: RUF012 (msgspec copies an empty default for each instance)

from typing import Any

import numpy as np
from msgspec import field
from numpy.typing import NDArray

from densketch.wire.replies.answer import Answer, Span


class Sample(Answer, kw_only=True, eq=False):
    """`rows` holds floats, with NaN for a missing value; with text columns it holds objects.

    On its way it always holds floats, and a text value is an index into `categories[column]`.
    """

    seed: int = 0
    matching: float | None = None
    columns: list[str] = []
    categories: dict[str, list[str]] = {}
    rows: NDArray[Any] = field(default_factory=lambda: np.empty((0, 0)))

    def rows_with_text(self) -> NDArray[Any]:
        if not self.categories:
            return self.rows
        rows = self.rows.astype(object)
        for index, name in enumerate(self.columns):
            if (texts := self.categories.get(name)) is not None:
                codes = np.nan_to_num(self.rows[:, index], nan=len(texts)).astype(np.intp)
                rows[:, index] = np.array([*texts, None], dtype=object)[codes]
        return rows


class Events(Answer, kw_only=True):
    """`events` are JSON values; on their way they are JSON texts, in bytes. `stamped` spans their times.

    Only a reply without events has `packaging`: the JSON of the stream's key rule and registry schemas.
    """

    seed: int = 0
    matching: float | None = None
    stamped: Span | None = None
    packaging: str = ""
    events: list[Any] = []


class Densities(Answer, kw_only=True, eq=False):
    columns: list[str] = []
    density: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    log_density: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))


class Anomalies(Answer, kw_only=True, eq=False):
    """`anomaly_causes` is [points, columns], and has no rows in an answer to the op `anomaly_score`."""

    columns: list[str] = []
    anomaly_score: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    anomaly_causes: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 0)))


class SketchBytes(Answer, kw_only=True):
    sketch: bytes = b""
