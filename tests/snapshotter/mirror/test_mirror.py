from dataclasses import replace

import numpy as np
import pytest

from densketch.errors import RequestError, SettingsError, UnavailableError
from densketch.store import Warmup
from densketch.stream.shard_state import Slot
from densketch_snapshotter.mirror.mirror import Mirror
from tests.snapshotter.streams import NOW, START, Stream, records


@pytest.fixture
def stream():
    made = Stream().add(records(100)).add(records(200), at=60)
    made.view()
    return made


def test_only_changed_sketches_are_fetched_and_an_idle_snapshot_merges_nothing(stream):
    contents = stream.view().contents
    stream.stored.reads.clear()
    stream.save(0, now=NOW + 5)
    assert stream.view().contents is contents
    assert stream.view().states[0].snapshot_time == NOW + 5
    assert stream.add(records(5), at=61, partitions=[1]).ask("stats").n == 305
    assert stream.stored.reads == [(1, Slot(int(START + 60) * 1000, ""))]


def test_a_shard_that_changes_between_two_reads_is_adopted_whole(stream):
    writes = iter([lambda: stream.add(records(8), at=120, partitions=[0])])
    stream.stored.before_read = lambda: next(writes, lambda: None)()
    stats = stream.add(records(5), at=61, partitions=[0]).ask("stats")
    assert (stats.n, [window.n for window in stats.windows], stats.warnings) == (313, [100, 205, 8], [])


def test_while_redis_is_down_the_last_merge_answers_and_says_how_old_it_is(stream):
    before = stream.ask("sample", seed=1)
    stream.outage = UnavailableError("Redis is away")
    reply = stream.ask("sample", seed=1, now=NOW + 120)
    assert np.array_equal(reply.rows, before.rows)
    assert (reply.age_seconds, reply.warnings) == (120, ["answered from what was read 2m ago: Redis is away"])
    assert stream.ask("sample", last="1h").n == 300
    stream.outage = None
    assert stream.ask("stats").warnings == []


def test_an_emptied_redis_leaves_the_last_merge_and_each_shard_is_replaced_as_it_returns(stream):
    definition, versions = stream.current, stream.stored.versions
    stream.current, stream.stored.versions = None, {}
    stats = stream.ask("stats")
    assert stats.n == 300
    assert "no longer holds the stream" in stats.warnings[0]
    stream.current = definition
    stats = stream.add(records(1), at=60, partitions=[0]).ask("stats")
    assert (stats.n, stats.warnings) == (301, ["shard 1 is stale: Redis no longer holds it"])
    stream.stored.versions[1] = versions[1]
    assert stream.ask("stats").warnings == []


@pytest.mark.parametrize("part", ["state", "sketch"])
def test_a_corrupt_shard_keeps_its_last_copy_or_else_counts_as_missing(stream, part):
    stream.add(records(10), at=61)
    if part == "state":
        stream.stored.versions[1] = stream.stored.versions[1][:-3]
    else:
        stream.stored.blobs[1, Slot(int(START + 60) * 1000, "")] = b"junk"
    stats = stream.ask("stats")
    assert (stats.n, stats.shards.missing) == (305, [])
    assert stats.warnings[0].startswith("shard 1 is stale: what Redis holds cannot be read")
    stream.mirror = Mirror("t", stream)
    reply = stream.ask("sample")
    assert (reply.n, reply.shards.merged, reply.shards.expected, reply.shards.missing) == (155, 1, 2, [1])
    stats = stream.add(records(2), at=61, partitions=[1]).ask("stats")
    assert (stats.n, stats.warnings) == (312, [])


def test_a_shard_that_was_rolled_back_is_followed(stream):
    versions, blobs = dict(stream.stored.versions), dict(stream.stored.blobs)
    assert stream.add(records(50), at=61).ask("stats").n == 350
    stream.stored.versions, stream.stored.blobs = versions, blobs
    assert stream.ask("stats").n == 300


def test_a_new_definition_replaces_the_view(stream):
    rebuilt = Stream(partitions=1, id="d2").add(records(7))
    stream.current, stream.stored = rebuilt.current, rebuilt.stored
    stats = stream.ask("stats")
    assert (stats.definition, stats.n, stats.shards.expected, stats.warnings) == ("d2", 7, 1, [])


def test_missing_and_overdue_shards_are_named_but_a_retired_one_is_not():
    stream = Stream(partitions=3).add(records(10), partitions=[0, 2])
    stream.save(0, now=NOW + 100)
    assert stream.ask("sample", now=NOW + 100).warnings == [
        "shard 1 is missing: no consumer has written it yet",
        "shard 2 is stale: its last snapshot is 1m40s old",
    ]
    stream.save(0, now=NOW + 100, partition_count=1)
    reply = stream.ask("sample", now=NOW + 100)
    assert (reply.n, reply.warnings, reply.age_seconds) == (10, [], 0)


def test_what_kafka_lost_is_said_in_every_reply(stream):
    stream.save(0, lost_offsets=1200, truncations=1, former_topic_ids=("a",))
    stats = stream.ask("stats")
    assert (stats.lost, stats.partitions[0].truncations, stats.partitions[0].recreations) == (1200, 1, 1)
    assert len(stream.ask("sample").warnings) == 3
    assert "1,200 messages" in stats.warnings[0]


def test_the_rate_follows_recent_snapshots_and_falls_to_zero_when_they_stop():
    stream = Stream(partitions=1).add(records(100))
    assert stream.view().rate is None
    for second in range(5, 45, 5):
        stream.add(records(500 if second > 20 else 50)).save(0, now=NOW + second)
        rate = stream.view(NOW + second).rate
    assert (rate, stream.view(NOW + 100).rate) == (100, 0)


def test_warm_up_gives_its_count_and_why_records_are_rejected():
    stream = Stream()
    stream.current, stream.progress = None, Warmup(312, 1000)
    with pytest.raises(RequestError, match=r"^312 of 1000 records seen$") as caught:
        stream.ask("sample")
    assert caught.value.code == "warming_up"
    stream.progress = replace(stream.progress, seen=0, rejected={"malformed": 40}, problem="not JSON")
    with pytest.raises(RequestError, match=r"40 rejected, mostly as malformed \(not JSON\).*--format"):
        stream.ask("sample")
    stats = stream.ask("stats")
    assert (stats.state, stats.warm_up.needed, stats.recent_rejected) == (
        "warming_up",
        1000,
        {"malformed": 1},
    )


def test_a_stream_is_warming_up_until_its_shards_are_written_and_empty_after_that():
    stream = Stream(partitions=1)
    with pytest.raises(RequestError, match="first snapshots"):
        stream.ask("sample")
    stream.save(0)
    with pytest.raises(RequestError, match="no record has been counted"):
        stream.ask("sample")


def test_with_nothing_read_yet_an_outage_is_unavailable_and_a_refused_password_is_fatal(stream):
    fresh = Stream()
    fresh.outage = UnavailableError("Redis is away")
    assert fresh.ask("stats").state == "unavailable"
    fresh.outage = stream.outage = SettingsError("wrong password")
    with pytest.raises(SettingsError):
        fresh.view()
    assert stream.ask("sample").n == 300


def test_a_change_in_one_segment_merges_no_other_and_no_base_again():
    stream = Stream(segment_by="region")
    for minute, segment in [(0, "eu"), (0, "us"), (1, "eu"), (1, "us")]:
        stream.add(records(100), at=60 * minute, segment=segment)
    merges = stream.view().contents.merges
    before = merges.computed
    stream.add(records(10), at=61, segment="eu").ask("sample")
    assert merges.computed - before == 3  # Its open window, its total, and the whole.
