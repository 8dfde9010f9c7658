"""Windows are a minute long. Times are seconds from the start of window 1,000,000."""

import pytest

from densketch.stream.definition import Definition
from densketch.stream.shard_state import Entry, ShardState, Slot
from densketch_snapshotter.mirror.clock import clock_of
from tests.snapshotter.streams import template

FIRST = 1_000_000
ZERO = FIRST * 60
YEAR = 365 * 86_400


def shard(watermark, now, moved=None, windows=6, n=1000, late=0, **fields):
    last = ZERO + watermark // 60 * 60
    entries = {Slot((last - 60 * back) * 1000, ""): Entry(1, b"") for back in range(windows)}
    return ShardState(
        partition=0,
        watermark=(ZERO + watermark) * 1000,
        watermark_time=ZERO + (now if moved is None else moved),
        snapshot_time=ZERO + now,
        entries=entries | {Slot(None, ""): Entry(n, b"")},
        lateness={0: 0.8, late * 1000: 0.2},
        **fields,
    )


def clock(*shards, counts=None):
    definition = Definition(id="d", topic="t", template=template(), window=60.0, retention=3600.0)
    return clock_of(shards, definition, {FIRST + number: n for number, n in (counts or {}).items()})


CASES = {
    "a window is over when the watermark has left it": ([shard(601, now=601)], 10),
    "but not before": ([shard(599, now=599)], 9),
    "the clock ends a window in which traffic stopped": ([shard(545, moved=545, now=601)], 10),
    "and goes on through the silence": ([shard(545, moved=545, now=800)], 13),
    "a slow device's records are waited for": ([shard(680, now=680, late=90)], 9),
    "for as long as they have been taking": ([shard(691, now=691, late=90)], 10),
    "also on a partition of their own": ([shard(680, now=680), shard(590, now=680)], 9),
    "until that partition has been quiet for a window": ([shard(760, now=760), shard(590, 760, 680)], 12),
    "a partition that gets a batch now and then is not waited for": (
        [shard(680, now=680), shard(200, now=680, windows=1)],
        11,
    ),
    "but its next snapshot is": ([shard(661, now=661), shard(200, now=658, windows=1)], 10),
    "a dead consumer is no silence": ([shard(900, now=900), shard(590, now=590)], 9),
    "nor is a lag": ([shard(900, now=900), shard(200, 900, 300, windows=1, end_offset=5000)], 3),
    "a stream that is always an hour behind goes by its own time": ([shard(570, 4172, 4170)], 9),
    "a partition of strays does not set the time": ([shard(570, now=YEAR), shard(YEAR, YEAR, n=2)], 9),
    "a replay that pauses has ended its last window": ([shard(570, YEAR + 5, YEAR)], 10),
    "unless a part of each window has been coming late": ([shard(570, YEAR + 5, YEAR, late=50)], 9),
    "and the end of a replay is no silence": ([shard(570, YEAR + 9000, YEAR)], 10),
    "a shard of the release goes by the clock": ([shard(545, moved=-ZERO, now=725)], 12),
}


@pytest.mark.parametrize("case", CASES)
def test_the_first_window_that_is_not_over(case):
    shards, expected = CASES[case]
    assert clock(*shards).open - FIRST == expected


def test_a_replay_that_has_filled_its_last_window_need_not_pause():
    assert clock(shard(570, now=YEAR), counts={8: 1000, 9: 800}).open - FIRST == 9
    assert clock(shard(570, now=YEAR), counts={8: 1000, 9: 990}).open - FIRST == 10


def test_a_replay_that_pauses_early_in_a_window_cuts_it_short():
    assert clock(shard(570, YEAR + 5, YEAR)).is_cut_short
    assert not clock(shard(595, YEAR + 4.5, YEAR)).is_cut_short
