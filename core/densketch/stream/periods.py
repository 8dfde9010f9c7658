"""The periods of a stream's history. Times are epoch milliseconds.

A window that expires is added to its period, so a shard's windows and periods never share a record:

    | period | period | ... | period, still filling | window | window | ... | open window |
    five weeks before the watermark                 the retention before it

The lengths follow from the window and the retention alone, and so a running stream needs no new definition.
"""

from dataclasses import dataclass

from densketch.sketch import DensitySketch
from densketch.sketch.storage.small.bare import encode_bare_small
from densketch.stream.definition import Definition

HISTORY_MS = 35 * 86_400_000
# Short enough to tell a morning from a night, and long enough that each period can afford a useful sketch.
_PERIOD_MS = 4 * 3_600_000


@dataclass(frozen=True)
class Periods:
    """`length` is a whole number of windows. Periods are kept for `reach`."""

    length: int
    reach: int = HISTORY_MS

    @classmethod
    def of(cls, definition: Definition) -> "Periods | None":
        """None if the stream has no windows, or has always retained them for as long as a history would."""
        window = definition.window_ms
        if not window or (definition.retention_ms >= HISTORY_MS and definition.windows_from is None):
            return None
        return cls(max(1, _PERIOD_MS // window) * window, max(HISTORY_MS, definition.retention_ms))

    def start_of(self, time: int) -> int:
        return time - time % self.length

    def oldest(self, watermark: int) -> int:
        """The start of the first period that is still kept."""
        return self.start_of(watermark - self.reach)


def compact_bytes(period: DensitySketch, budget: int) -> bytes:
    """The bare stored form that is nearest to the budget."""
    whole = period.to_bytes(bare=True)
    if len(whole) <= budget:
        return whole
    return min(whole, encode_bare_small(period._config, period._state.contents(), budget), key=len)
