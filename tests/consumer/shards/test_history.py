from collections import Counter
from dataclasses import replace

import numpy as np

from densketch import DensitySketch, QuantileGrid
from densketch.stream.periods import Periods
from densketch.stream.shard_state import Period
from densketch_consumer.shards.shard import Shard
from tests.consumer.shards.samples import NOW, Shelf, decoded, feed, make_definition, new_shard

HOUR, DAY = 3600, 86_400
ROWS = np.random.default_rng(0).lognormal(size=(12_000, 2))
TEMPLATE = DensitySketch(QuantileGrid.fit(ROWS), columns=["a", "b"])
DEFINITION = make_definition(template=TEMPLATE, window=HOUR, retention=4 * HOUR)
START = NOW // DAY * DAY - 50 * DAY
FIRST = Period(int(START) * 1000, "")


def fed(shard, times):
    feed(shard, DEFINITION, decoded(ROWS[: len(times)], times))


def twelve_hours():
    """1,000 records an hour. The first period is closed, and the second is filling."""
    shard, shelf = new_shard(DEFINITION), Shelf(DEFINITION)
    for hour in range(12):
        rows = ROWS[1000 * hour :][:1000]
        feed(shard, DEFINITION, decoded(rows, [START + hour * HOUR] * 1000))
        shelf.save(shard)
    return shard, shelf


def compact_all(shard, shelf):
    while shard.compact_history(shelf.blobs):
        pass
    shelf.save(shard)


def records_by_period(state):
    counts = Counter()
    for key, entry in state.periods.items():
        counts[(key.start - FIRST.start) // 14_400_000] += entry.n
    return counts


def test_periods_are_whole_windows_and_a_long_retention_needs_none():
    lengths = [Periods.of(make_definition(window=w, retention=DAY)).length for w in (600, 7000, DAY)]
    assert lengths == [14_400_000, 14_000_000, DAY * 1000]
    assert Periods.of(make_definition(window=DAY, retention=35 * DAY)) is None


def test_a_closed_period_is_made_compact_and_keeps_its_n_and_its_shape():
    shard, shelf = twelve_hours()
    whole = shelf.state.periods[FIRST].size
    compact_all(shard, shelf)
    compact = replace(FIRST, is_compact=True)
    assert [key.is_compact for key in shelf.state.periods] == [True, False]
    assert records_by_period(shelf.state) == {0: 4000, 1: 3000}
    assert shelf.state.periods[compact].size < whole / 10
    drawn = shelf.sketch(compact).sample(20_000, seed=0)
    below = (drawn[:, None] < np.quantile(ROWS[:4000], [0.1, 0.5, 0.9], axis=0)).mean(axis=0)
    assert np.abs(below.T - [0.1, 0.5, 0.9]).max() < 0.03


def test_late_records_wait_beside_a_compact_period_until_they_are_many():
    shard, shelf = twelve_hours()
    assert shard.compact_history(shelf.blobs)
    fed(shard, [START] * 3)
    compact_all(shard, shelf)
    compact_all(shard := shelf.restore(), shelf)
    assert (shelf.state.periods[FIRST].n, records_by_period(shelf.state)[0]) == (3, 4003)
    fed(shard, [START] * 2000)
    shelf.save(shard)
    compact_all(shard, shelf)
    assert (FIRST in shelf.state.periods, records_by_period(shelf.state)[0]) == (False, 6003)


def test_the_history_ends_five_weeks_back_and_says_so():
    shard, shelf = twelve_hours()
    assert shelf.state.history_from is None
    assert shard.compact_history(shelf.blobs)
    fed(shard, [START + 35 * DAY + 5 * HOUR] * 100 + [START])
    shelf.save(shard)
    assert records_by_period(shelf.state) == {1: 4000, 2: 4000}
    assert (shelf.state.history_from, shelf.state.n) == (FIRST.start + 4 * HOUR * 1000, 12_101)


def test_a_shard_that_had_no_history_says_from_when_it_is_whole():
    _, shelf = twelve_hours()
    total = {slot: shelf.sketch(slot) for slot in shelf.state.total_slots()}
    shard = Shard(DEFINITION, replace(shelf.state, periods={}, recent_times=()), b"", total)
    state = shard.snapshot(shelf.blobs, now=NOW, interval=5.0, end_offset=None, partition_count=1).state
    assert state.history_from == (START + 7 * HOUR) * 1000
