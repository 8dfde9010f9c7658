"""Which window a record's time falls in. Times are epoch milliseconds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from densketch.stream.definition import Definition
from densketch_consumer.decode import Decoded
from densketch_consumer.shards.watermark import Watermark

NO_WINDOW = np.iinfo(np.int64).min
# Producers' clocks differ from ours. A time further ahead than this is a mistake.
CLOCK_SKEW_MS = 300_000
_YEAR_ONE_MS = -62_135_596_800_000


@dataclass(frozen=True)
class Placement:
    """Each array has an item for each time, or one for all of them.

    `windows` holds NO_WINDOW where the time is unusable. `marks` is the watermark as each time arrived, or
    NO_WINDOW before there was one. `untimed` counts the records that came for no retained window, by reason.
    """

    windows: NDArray[np.int64]
    marks: NDArray[np.int64]
    untimed: dict[str, int]


def to_milliseconds(seconds: NDArray[np.float64]) -> NDArray[np.float64]:
    # Half a microsecond keeps a time written in milliseconds from rounding down into the one before.
    return np.floor(seconds * 1000 + 5e-4)


def windows_of(times: NDArray[np.float64], now: float, definition: Definition) -> NDArray[np.int64]:
    """NO_WINDOW where a time is unusable."""
    usable = (times >= _YEAR_ONE_MS) & (times <= now * 1000 + CLOCK_SKEW_MS)
    whole = np.where(usable, times, 0).astype(np.int64)
    return np.where(usable, whole - whole % definition.window_ms, NO_WINDOW)


def place(
    times: NDArray[np.float64],
    records: NDArray[np.int64] | None,
    watermark: Watermark,
    now: float,
    definition: Definition,
) -> Placement:
    """Place times in their order of arrival, and move the watermark. `records` says how many share each."""
    before = NO_WINDOW if watermark.time is None else watermark.time
    first, last = windows_of(np.array([times.min(), times.max()]), now, definition).tolist()
    if first == last != NO_WINDOW and before < last + definition.window_ms:
        mark = watermark.advance(times, records, now)
        watermark.note_punctual(len(times) if records is None else int(records.sum()))
        return Placement(np.array([last]), np.array([mark]), {})

    windows = windows_of(times, now, definition)
    usable, marks = windows != NO_WINDOW, np.full(len(times), before)
    counts = np.ones(len(times), np.int64) if records is None else records
    retained = usable.copy()
    if usable.any():
        after = watermark.advance(times[usable], None if records is None else records[usable], now)
        clamped = np.minimum(np.where(usable, times, 0), int(now * 1000)).astype(np.int64)
        believed = np.where(usable & (clamped <= after), clamped, NO_WINDOW)
        marks = np.maximum(np.maximum.accumulate(believed), min(before, after))
        delays = np.maximum(marks[usable], windows[usable]) - windows[usable] - definition.window_ms
        watermark.note_delays(delays, counts[usable])
        if not watermark.is_young:
            retained[usable] = delays < definition.retention_ms
    missing, future = np.isnan(times), ~usable & (times > 0)
    reasons = {"missing": missing, "future": future, "ancient": ~(retained | missing | future)}
    untimed = {reason: int(counts[marked].sum()) for reason, marked in reasons.items() if marked.any()}
    return Placement(windows, marks, untimed)


def message_windows(
    decoded: Decoded,
    timestamps: NDArray[np.float64],
    marks: NDArray[np.int64],
    before: int,
    now: float,
    definition: Definition,
) -> NDArray[np.int64]:
    """The window of each message's first row, or else of the watermark. NO_WINDOW if that had expired.

    `marks` are those of the rows' placement, and `before` is the watermark as it was until then.
    """
    has_rows, times = decoded.message_rows > 0, timestamps
    placed = np.cumsum(has_rows if decoded.times is None else decoded.message_rows, dtype=np.int64)
    if decoded.times is not None and len(decoded.times):
        firsts = decoded.times.take(placed - decoded.message_rows, mode="clip")
        times = np.where(has_rows, to_milliseconds(firsts), np.nan)
    reached = np.where(placed > 0, marks.take(placed - 1, mode="clip"), before).astype(np.float64)
    windows = windows_of(times, now, definition)
    if (untimed := windows == NO_WINDOW).any():
        windows[untimed] = windows_of(reached[untimed], now, definition)
    windows[windows <= reached - definition.retention_ms - definition.window_ms] = NO_WINDOW
    return windows
