"""What became of a shard's messages, beside being sketched."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

from densketch.stream.shard_state import ShardState, WindowTally
from densketch_consumer.decode import Decoded

_RECENT_MESSAGES = 1000
_NEGLIGIBLE_SHARE = 1e-4


class Tallies:
    def __init__(self, state: ShardState) -> None:
        self.messages = state.messages
        self.rejected = Counter(state.rejected)
        self.skipped = Counter(state.skipped)
        self.untimed = Counter(state.untimed)
        self.unreadable = Counter(state.unreadable)
        self.recent_rejected = dict(state.recent_rejected)
        self.last_rejection = state.last_rejection
        self.tallies = dict(state.tallies)

    def count(self, decoded: Decoded) -> None:
        messages = len(decoded.message_rows)
        reasons: defaultdict[str, float] = defaultdict(float)
        for rejection in decoded.rejected:
            self.rejected[rejection.reason] += rejection.count
            kept = int(decoded.message_rows[rejection.message])
            reasons[rejection.reason] += rejection.count / (rejection.count + kept)
        self.messages += messages
        self.skipped.update(decoded.skipped)
        self.unreadable.update(decoded.unreadable)
        if decoded.rejected:
            self.last_rejection = decoded.rejected[-1].detail
        # A moving average: a producer that broke today must not hide behind a year of good records.
        weight = max(-math.expm1(-messages / _RECENT_MESSAGES), messages / self.messages)
        shares = {
            reason: (1 - weight) * self.recent_rejected.get(reason, 0) + weight * reasons[reason] / messages
            for reason in self.recent_rejected.keys() | reasons.keys()
        }
        self.recent_rejected = {key: share for key, share in shares.items() if share > _NEGLIGIBLE_SHARE}

    def count_rejected(self, by_window: Iterable[tuple[int, int]]) -> None:
        for window, records in by_window:
            tally = self.tallies.get(window, WindowTally())
            self.tallies[window] = tally._replace(rejected=tally.rejected + records)

    def expire(self, oldest: int, most: int) -> None:
        """Keep the windows from `oldest` on, and `most` at most: rejected records move no watermark."""
        kept = sorted(window for window in self.tallies if window >= oldest)[-most:]
        self.tallies = {window: self.tallies[window] for window in kept}

    def as_fields(self) -> dict[str, Any]:
        """Copies, under the names that `ShardState` has for them."""
        return {name: dict(value) if isinstance(value, dict) else value for name, value in vars(self).items()}
