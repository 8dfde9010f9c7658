"""What the shards' samples say of every field: shares for a `History`, and fields that have since filled."""

import threading
from collections import defaultdict
from collections.abc import Collection

from cachetools import LRUCache, cached

from densketch.sketch.drift import Shares
from densketch.stream.definition import Definition
from densketch.stream.field_sample import Counts, FieldSample
from densketch.stream.shard_state import ShardState

# A field was left out for being in under 1% of the first records. This is clearly more.
_FILLED = 0.03
_FILLED_SINCE = "missing at first, but it has filled since; name it in a rebuild's --features to keep it"
_MOST_CACHED_SHARES = 400_000


def field_shares(states: Collection[ShardState], most: int) -> dict[int, tuple[Shares, ...]]:
    """For the latest `most` windows, by their starts in milliseconds."""
    return {window: _shares(blobs) for window, blobs in sorted(_samples(states).items())[-most:]}


def left_out(definition: Definition, states: Collection[ShardState]) -> dict[str, str]:
    """The definition's reasons are of the first records. Those that no longer hold are corrected."""
    reasons = dict(definition.left_out)
    names = tuple(
        name for name, why in reasons.items() if why.startswith(("always missing", "present in only"))
    )
    for blobs in _samples(states).values() if names else ():
        for name, share in _filled(blobs, names).items():
            if share >= _FILLED or reasons[name] == "always missing":
                reasons[name] = _FILLED_SINCE
    return reasons


def _samples(states: Collection[ShardState]) -> dict[int, tuple[bytes, ...]]:
    """Without the windows that some shard has no room for: its records may differ from the others'."""
    found = defaultdict(list)
    for state in states:
        for window, tally in state.tallies.items():
            if tally.watched:
                found[window].append(tally.fields)
    return {window: tuple(blobs) for window, blobs in found.items() if all(blobs)}


def _merged(blobs: tuple[bytes, ...]) -> FieldSample:
    return FieldSample.merged(map(FieldSample.from_bytes, blobs))


@cached(LRUCache(4096), lock=threading.Lock())
def _filled(blobs: tuple[bytes, ...], names: tuple[str, ...]) -> dict[str, float]:
    sample = _merged(blobs)
    return {name: share for name in names if (share := sample.filled(name))}


def _size(found: tuple[Shares, ...]) -> int:
    return 20 + sum(len(each.counts) for each in found)


@cached(LRUCache(_MOST_CACHED_SHARES, _size), lock=threading.Lock())
def _shares(blobs: tuple[bytes, ...]) -> tuple[Shares, ...]:
    sample = _merged(blobs)

    def scaled(counts: Counts) -> dict[tuple[str, str], float]:
        # A record can name a field twice, as "a.b" and as "b" inside "a".
        return {
            (name, label): min(weight / sample.total, 1) * sample.worth
            for name, weights in counts.items()
            for label, weight in weights.items()
        }

    return Shares("field", scaled(sample.types), sample.worth), Shares(
        "category", scaled(sample.texts), sample.worth
    )
