import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from densketch import DensitySketch
from densketch.errors import RequestError
from densketch_snapshotter.merging.merges import Merges, Recipe, merge_of
from densketch_snapshotter.merging.window_tree import WindowTree
from tests.snapshotter.streams import Stream, clock, records, template


def of_minute(minute):
    return records(100 + 2 * minute, minute)


@pytest.fixture(scope="module")
def stream():
    """Minutes 0 to 39, each with another n. The last record comes 30 s into the last."""
    made = Stream()
    for minute in range(40):
        made.add(of_minute(minute), at=60 * minute + 30)
    return made


@pytest.mark.parametrize(
    ("fields", "first", "stop"),
    [
        ({"last": "1s"}, 39, 40),
        ({"last": "30s"}, 39, 40),
        ({"last": "32s"}, 39, 40),
        ({"last": "40s"}, 38, 40),
        ({"last": "15m"}, 24, 40),
        ({"last": "7d"}, 0, 40),
        ({"start": clock(3), "end": clock(37)}, 3, 37),
        ({"start": "2027-01-15T08:53:59+01:00", "end": "2027-01-15T07:55:00.001Z"}, 3, 6),
        ({"start": clock(35)}, 35, 40),
        ({"end": clock(2)}, 0, 2),
        ({"start": "0001-01-01T00:00:00Z", "end": "9999-01-01T00:00:00Z"}, 0, 40),
    ],
)
def test_a_reply_gives_the_span_really_covered_and_exactly_its_records(stream, fields, first, stop):
    offline = template().empty_like()
    offline.update(np.vstack([of_minute(minute) for minute in range(first, stop)]))
    reply = stream.ask("sketch", **fields)
    assert (reply.span.start, reply.span.end, reply.n) == (clock(first), clock(stop), offline.n)
    assert np.array_equal(DensitySketch.from_bytes(reply.sketch).counters(), offline.counters())


@pytest.mark.parametrize(
    ("fields", "code", "words"),
    [
        ({"start": clock(50)}, "empty", f"the windows go from {clock(0)} to {clock(40)}"),
        ({"start": clock(5), "end": clock(5)}, "bad_request", "before"),
        ({"start": "yesterday"}, "bad_request", "RFC 3339"),
        ({"last": "15"}, "bad_request", "not a duration"),
        ({"last": "0"}, "bad_request", "longer than 0"),
    ],
)
def test_a_bad_or_empty_span_is_refused(stream, fields, code, words):
    with pytest.raises(RequestError, match=words) as caught:
        stream.ask("sample", **fields)
    assert caught.value.code == code


def test_stats_of_an_empty_span_count_nothing(stream):
    stats = stream.ask("stats", start=clock(50))
    assert (stats.n, stats.span, stats.windows, stats.capture_ratio) == (0, None, [], None)


def test_without_windows_a_span_is_refused():
    with pytest.raises(RequestError, match="keeps no windows"):
        Stream(window=0.0).add(records(10)).ask("sample", last="1m")


def test_a_partition_that_is_far_ahead_expires_nothing_that_a_slower_one_is_filling():
    stream = Stream(retention=300.0).add(records(500), at=80_000, partitions=[0])
    for minute in range(3):
        stream.add(records(200), at=60 * minute, partitions=[1])
    stats = stream.ask("stats", end=clock(3))
    assert ([window.n for window in stats.windows], stats.warnings) == ([200, 200, 200], [])
    assert stream.ask("stats", last="5m").n == 500


def test_a_late_record_changes_its_window_and_redoes_only_the_summaries_above_it():
    stream = Stream()
    for minute in range(40):
        stream.add(records(10), at=60 * minute)
    contents = stream.view().contents
    assert not contents.summarise(must_stop=lambda: True)
    assert contents.summarise(must_stop=lambda: False)
    before = contents.merges.computed
    stream.add(records(7), at=60 * 20, partitions=[1]).view().contents.summarise(must_stop=lambda: False)
    assert before > 40
    assert contents.merges.computed - before <= 5
    assert stream.ask("stats", start=clock(20), end=clock(21)).n == 17


def test_a_cache_that_holds_nothing_gives_the_same_sketch(stream):
    contents = stream.view().contents
    recipe = merge_of(list(contents.by_segment(contents.held).values()))
    forgetful = Merges(template(), cache_bytes=4)
    assert forgetful.sketch(recipe).to_bytes() == contents.sketch(recipe).to_bytes()


def leaves(recipe):
    return [leaf for part in recipe.parts for leaf in leaves(part)] if recipe.parts else [recipe.n]


@given(st.sets(st.integers(-150, 150), min_size=1), st.integers(-200, 200), st.integers(0, 400))
def test_a_cover_holds_each_window_of_the_span_once_in_few_blocks(numbers, first, length):
    windows = {number: Recipe(str(number).encode(), number) for number in numbers}
    span = range(first, first + length)
    cover = WindowTree(windows, range(min(numbers), max(numbers) + 1)).cover(span)
    assert [leaf for block in cover for leaf in leaves(block)] == sorted(n for n in numbers if n in span)
    assert len(cover) <= 22
