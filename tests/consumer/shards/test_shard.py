import math
from collections import Counter, defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from densketch.errors import FormatError
from densketch.stream.shard_state import Period, Slot
from densketch_consumer.decode import EdgeSketch, Rejection
from tests.consumer.shards.samples import (
    MINUTE,
    NOW,
    Shelf,
    decoded,
    feed,
    make_definition,
    new_shard,
    take_snapshot,
)

ROW = [1.0, 2.0]


def sketch_of(definition, rows):
    sketch = definition.template.empty_like()
    sketch.update(np.array(rows, float).reshape(-1, 2))
    return sketch


def window_at(seconds):
    return int(seconds // MINUTE * MINUTE * 1000)


def expected_of(records):
    """One record at a time, by the rules in docs/reference/windows.md."""
    kept, untimed = defaultdict(list), Counter()
    for row, time, segment in records:
        if math.isnan(time) or time > NOW + 300:
            untimed["missing" if math.isnan(time) else "future"] += 1
        elif time:
            kept[window_at(time), segment].append(row)
    return kept, untimed


# Enough that the shard is not young, and old enough that the other records expire them.
FIRST = [(ROW, NOW - 10 * MINUTE, "x")] * 100
records = st.tuples(
    st.lists(st.integers(-9, 9), min_size=2, max_size=2),
    st.integers(-20, 12).map(lambda halves: NOW + 30.0 * halves) | st.sampled_from([math.nan, 0.0, 9e15]),
    st.sampled_from("xy"),
)
steps = st.tuples(st.lists(records, min_size=1, max_size=12), st.sampled_from(["go on", "save", "restore"]))


@given(st.lists(steps, min_size=1, max_size=10))
def test_windows_periods_and_the_total_are_exact_however_the_stream_is_cut_saved_and_restored(steps):
    definition = make_definition("kind")
    shard, shelf = new_shard(definition), Shelf(definition)
    steps = [(FIRST, "go on"), *steps]
    for batch, then in steps:
        feed(shard, definition, decoded(*map(list, zip(*batch, strict=True))))
        if then != "go on":
            shelf.save(shard)
        if then == "restore":
            shard = shelf.restore()
    shelf.save(shard)

    everything = [record for batch, _ in steps for record in batch]
    by_window, untimed = expected_of(everything)
    expected, oldest = defaultdict(list), window_at(shelf.state.watermark / 1000 - 5 * MINUTE)
    for (window, segment), rows in by_window.items():
        key = Slot(window, segment) if window >= oldest else Period(window - window % 14_400_000, segment)
        expected[key] += rows
    assert shelf.state.n == shelf.state.next_offset == len(everything)
    assert np.array_equal(
        shelf.total().counters(), sketch_of(definition, [r[0] for r in everything]).counters()
    )
    assert {reason: n for reason, n in shelf.state.untimed.items() if reason != "ancient"} == untimed
    assert shelf.state.stored().keys() - {Slot(None, "x"), Slot(None, "y")} == expected.keys()
    for slot, rows in expected.items():
        assert shelf.sketch(slot).n == len(rows)
        assert np.array_equal(shelf.sketch(slot).counters(), sketch_of(definition, rows).counters())


def test_a_snapshot_writes_only_the_sketches_that_changed():
    definition = make_definition("kind")
    shard, shelf = new_shard(definition), Shelf(definition)
    feed(shard, definition, decoded([ROW] * 3, [NOW - MINUTE, NOW, NOW], ["x", "x", "y"]))
    shelf.save(shard)
    assert shelf.save(shard).written == {}
    feed(shard, definition, decoded([ROW], [NOW], ["y"]))
    assert list(shelf.save(shard).written) == [Slot(window_at(NOW), "y")]


def test_closed_windows_leave_memory_with_the_snapshot():
    definition = make_definition()
    shard = new_shard(definition)
    feed(shard, definition, decoded([ROW] * 2, [NOW - MINUTE, NOW]))
    assert shard.unsaved_bytes > 0
    take_snapshot(shard)
    assert shard.unsaved_bytes == 0


def test_the_rows_of_a_packed_message_share_its_kafka_timestamp():
    definition = make_definition()
    shard = new_shard(definition)
    batch = decoded([ROW] * 9, message_rows=np.array([2, 0, 3, 4]))
    feed(shard, definition, batch, timestamps=[(NOW - MINUTE) * 1000, 0, NOW * 1000, np.nan])
    state = take_snapshot(shard).state
    assert {slot.window: entry.n for slot, entry in state.entries.items()} == {
        None: 6,
        window_at(NOW - MINUTE): 2,
        window_at(NOW): 3,
    }
    assert (state.n, state.untimed) == (9, {"missing": 4})


def test_a_time_in_milliseconds_on_a_window_s_edge_opens_that_window():
    definition = make_definition(window=1.001, retention=10.0)
    shard = new_shard(definition)
    edges = [definition.window_of(int(NOW * 1000)) - 1001 * back for back in range(8, 0, -1)]
    feed(shard, definition, decoded([ROW] * 8, [edge / 1000 for edge in edges]))
    assert sorted(slot.window for slot in take_snapshot(shard).state.entries if slot.window) == edges


def test_without_windows_there_is_only_the_base():
    definition = make_definition(window=0.0, retention=0.0)
    shard = new_shard(definition)
    feed(shard, definition, decoded([ROW] * 2, [NOW, math.nan]))
    state = take_snapshot(shard).state
    assert (list(state.entries), state.n, state.untimed) == ([Slot(None, "")], 2, {})


def test_a_late_edge_sketch_enters_its_window_and_the_total_once():
    definition = make_definition("kind")
    shard, shelf = new_shard(definition), Shelf(definition)
    feed(shard, definition, decoded([ROW], [NOW], ["x"]))
    edge = EdgeSketch(0, sketch_of(definition, [ROW] * 7), "y", NOW - MINUTE)
    feed(shard, definition, decoded([], message_rows=np.zeros(1, np.int64), sketches=[edge]))
    shelf.save(shard)
    assert (shelf.total().n, shelf.sketch(Slot(window_at(NOW - MINUTE), "y")).n) == (8, 7)


def test_a_damaged_window_fails_the_snapshot_that_would_add_to_it():
    definition = make_definition()
    shard, shelf = new_shard(definition), Shelf(definition)
    feed(shard, definition, decoded([ROW] * 2, [NOW - MINUTE, NOW]))
    shelf.save(shard)
    shelf.blobs[Slot(window_at(NOW - MINUTE), "")] = shelf.blobs[Slot(window_at(NOW), "")] + b"!"
    feed(shard, definition, decoded([ROW], [NOW - MINUTE]))
    with pytest.raises(FormatError, match="damaged"):
        shelf.save(shard)


def test_a_producer_that_breaks_shows_in_the_recent_share_despite_a_long_good_past():
    definition = make_definition()
    shard = new_shard(definition)
    feed(shard, definition, decoded([ROW] * 100_000, [NOW] * 100_000))
    bad = [Rejection(index, "not_json", f"bad {index}") for index in range(4000)]
    feed(shard, definition, decoded([], message_rows=np.zeros(4000, np.int64), rejected=bad))
    state = take_snapshot(shard).state
    assert (state.rejected, state.messages, state.last_rejection) == ({"not_json": 4000}, 104_000, "bad 3999")
    assert state.recent_rejected["not_json"] == pytest.approx(1 - math.exp(-4))


def rejected_by_window(shard, shelf):
    return {window: tally.rejected for window, tally in shelf.save(shard).state.tallies.items()}


def test_a_bad_record_counts_in_the_window_of_its_neighbours_until_that_expires():
    definition = make_definition()
    shard, shelf = new_shard(definition), Shelf(definition)
    times = [NOW - 7 * MINUTE] * 100 + [NOW - 6 * MINUTE] * 100
    rows_of = np.array([100, 0, 100, 0])
    bad = [Rejection(1, "not_json", ""), Rejection(3, "not_json", "", 5)]
    feed(shard, definition, decoded([ROW] * 200, times, message_rows=rows_of, rejected=bad))
    assert rejected_by_window(shard, shelf) == {window_at(times[0]): 1, window_at(times[-1]): 5}
    feed(shard, definition, decoded([ROW] * 100, [NOW - MINUTE] * 100))
    assert rejected_by_window(shard, shelf) == {window_at(times[-1]): 5}


def test_when_every_record_is_bad_the_latest_windows_count_them_by_kafka_s_timestamps():
    definition = make_definition()
    shard, times = new_shard(definition), NOW - MINUTE * np.arange(100)
    bad = [Rejection(index, "not_json", "") for index in range(100)]
    feed(shard, definition, decoded([], message_rows=np.zeros(100, np.int64), rejected=bad), times * 1000)
    assert rejected_by_window(shard, Shelf(definition)) == {window_at(time): 1 for time in times[:12]}


def test_a_topic_made_again_is_read_from_its_start_and_an_unknown_id_changes_nothing():
    cursor = new_shard(make_definition()).cursor
    cursor.read_to(10, 3)
    assert [cursor.follow_topic(topic_id) for topic_id in ("first", "", "first")] == [False] * 3
    assert cursor.position == (10, 3)
    assert cursor.follow_topic("second")
    assert (cursor.position, cursor.former_topic_ids) == ((0, None), ("first",))
