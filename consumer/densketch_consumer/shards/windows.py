"""Which window a record's time falls in. Times are epoch milliseconds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from densketch.stream.definition import Definition

NO_WINDOW = np.iinfo(np.int64).min
# Producers' clocks differ from ours. A time further ahead than this is a mistake.
CLOCK_SKEW_MS = 300_000
_YEAR_ONE_MS = -62_135_596_800_000


@dataclass(frozen=True)
class Placement:
    """`windows` holds NO_WINDOW where the time is unusable; `untimed` marks those places, by reason."""

    windows: NDArray[np.int64]
    watermark: int | None
    untimed: dict[str, NDArray[np.bool_]]


def to_milliseconds(seconds: NDArray[np.float64]) -> NDArray[np.float64]:
    # Half a microsecond keeps a time written in milliseconds from rounding down into the one before.
    return np.floor(seconds * 1000 + 5e-4)


def place(times: NDArray[np.float64], watermark: int | None, now: int, definition: Definition) -> Placement:
    """Place times in their order of arrival, so that where a batch ends makes no difference.

    The watermark never passes `now`: no time, however wrong, can expire a window before the clock would.
    """
    first, last = times.min(), times.max()
    if _YEAR_ONE_MS <= first <= last <= now + CLOCK_SKEW_MS:
        window = definition.window_of(int(last))
        newest = min(int(last), now) if watermark is None else max(watermark, min(int(last), now))
        if first >= window >= definition.oldest_window(newest):
            return Placement(np.full(len(times), window), newest, {})

    missing, future = np.isnan(times), times > now + CLOCK_SKEW_MS
    usable = (times >= _YEAR_ONE_MS) & ~future
    whole = np.where(usable, times, _YEAR_ONE_MS).astype(np.int64)
    marks = np.maximum.accumulate(np.minimum(whole, now))
    if watermark is not None:
        marks = np.maximum(marks, watermark)
    windows = whole - whole % definition.window_ms
    usable &= windows + definition.window_ms > marks - definition.retention_ms
    return Placement(
        np.where(usable, windows, NO_WINDOW),
        int(marks[-1]) if usable.any() else watermark,
        {"missing": missing, "future": future, "ancient": ~(usable | missing | future)},
    )
