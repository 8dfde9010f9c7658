"""What old windows say of rejected records and of fields, less what the replay will say again.

Without it a carried window would seem to have had no rejections, and the usual ones would raise an alarm.
"""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace

from densketch.stream.definition import Definition
from densketch.stream.field_sample import Counts, FieldSample
from densketch.stream.shard_state import ShardState, WindowTally
from densketch_consumer.shards.fields.book import MOST_FEATURES


def with_tallies(
    state: ShardState, counted: ShardState, replayed: ShardState, old: Definition, new: Definition
) -> ShardState:
    """Each old window must lie within a new one."""
    parts: defaultdict[int, list[WindowTally]] = defaultdict(list)
    has_samples, features = _samples_alike(old, new), _features(new)
    for window, tally in counted.tallies.items():
        again = replayed.tallies.get(window, WindowTally())
        left = WindowTally(max(0, tally.rejected - again.rejected), max(0, tally.watched - again.watched))
        if left.watched and tally.fields and has_samples:
            # Which of the sampled records Kafka still has is not known, so each loses the same weight.
            sample = _scaled(FieldSample.from_bytes(tally.fields), left.watched / tally.watched, features)
            left = left._replace(fields=sample.to_bytes())
        if any(left):
            parts[new.window_of(window)].append(left)
    tallies = {window: _summed(found) for window, found in parts.items()}
    book = counted.field_book if any(tally.fields for tally in tallies.values()) else b""
    return replace(state, tallies=tallies, field_book=book)


def _features(definition: Definition) -> set[str]:
    return {column.name for column in definition.columns}


def _samples_alike(old: Definition, new: Definition) -> bool:
    """Otherwise a field or a text would seem to appear or to vanish where the replay begins."""
    before, after = ((each.reading.fields, bool(each.named_features)) for each in (old, new))
    if len(new.columns) > MOST_FEATURES:
        return before == after and _features(old) == _features(new)
    return before == after and _features(old) <= _features(new)


def _scaled(sample: FieldSample, share: float, features: Collection[str]) -> FieldSample:
    """The texts of a feature are the sketch's to count."""

    def scale(counts: Counts) -> Counts:
        return {name: {label: round(n * share) for label, n in each.items()} for name, each in counts.items()}

    texts = {name: each for name, each in sample.texts.items() if name not in features}
    total, squares = round(sample.total * share), round(sample.squares * share)
    return FieldSample(total, squares, scale(sample.types), scale(texts))


def _summed(tallies: list[WindowTally]) -> WindowTally:
    sample = FieldSample.merged(FieldSample.from_bytes(each.fields) for each in tallies)
    rejected, watched = sum(each.rejected for each in tallies), sum(each.watched for each in tallies)
    return WindowTally(rejected, watched, sample.to_bytes() if sample.total else b"")
