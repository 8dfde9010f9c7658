"""Records a second, from the n and time of each shard's recent snapshots."""

from collections import defaultdict, deque
from collections.abc import Mapping

from densketch.stream.shard_state import ShardState

_PERIOD = 10.0


class RateMeter:
    def __init__(self) -> None:
        self._seen: dict[int, deque[tuple[float, int]]] = defaultdict(deque)

    def add(self, state: ShardState) -> None:
        seen = self._seen[state.partition]
        if seen and (state.n < seen[-1][1] or state.snapshot_time <= seen[-1][0]):
            seen.clear()  # The shard went back in time, or moved to a host with another clock.
        seen.append((state.snapshot_time, state.n))
        while len(seen) > 2 and state.snapshot_time - seen[1][0] >= _PERIOD:
            seen.popleft()

    def rate(self, states: Mapping[int, ShardState], now: float) -> float | None:
        """None until a shard has been seen twice. One that has stopped writing adds nothing."""
        rates = []
        for partition, state in states.items():
            if len(seen := self._seen[partition]) > 1:
                (start, first), (end, last) = seen[0], seen[-1]
                is_live = now - end < 2 * state.snapshot_interval + _PERIOD
                rates.append((last - first) / (end - start) if is_live else 0.0)
        return sum(rates) if rates else None
