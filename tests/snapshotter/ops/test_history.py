"""Windows of an hour that are retained for six, and periods of four hours before them."""

import numpy as np
import pytest

from densketch.records.times import format_time
from tests.snapshotter.streams import START, Stream, records

HOUR = 3600
MIDNIGHT = START // 86_400 * 86_400 - 86_400
HOURS = 40


def at(hour):
    return format_time(MIDNIGHT + hour * HOUR)


def of_hour(hour, partition):
    return records(150 + hour, 2 * hour + partition, shift=3 * (8 <= hour < 12))


def played(*hours_by_partition):
    stream = Stream(window=float(HOUR), retention=6.0 * HOUR)
    for partition, hours in enumerate(hours_by_partition):
        for hour in range(hours):
            stream.add(of_hour(hour, partition), at=MIDNIGHT - START + hour * HOUR, partitions=[partition])
    return stream


@pytest.fixture(scope="module")
def stream():
    """Partition 0 has windows from hour 33 on. Partition 1 stopped earlier, and has 23 to 29."""
    return played(HOURS, 30)


@pytest.mark.parametrize(
    ("fields", "first", "stop"),
    [
        ({"last": "7d"}, 0, 40),
        ({"last": "12h"}, 24, 40),
        ({"last": "6h"}, 33, 40),
        ({"start": at(9), "end": at(13)}, 8, 16),
        ({"start": at(25), "end": at(26)}, 24, 28),
        ({"start": at(32), "end": at(34)}, 32, 34),
    ],
)
def test_a_span_is_widened_to_whole_periods_and_holds_each_record_once(stream, fields, first, stop):
    stats = stream.ask("stats", **fields)
    expected = sum((150 + hour) * (1 + (hour < 30)) for hour in range(first, stop))
    assert (stats.span.start, stats.span.end, stats.n, stats.warnings) == (at(first), at(stop), expected, [])


def test_a_period_can_be_sampled_and_compared_with_the_one_before(stream):
    span = {"start": at(8), "end": at(12)}
    assert np.median(stream.ask("sample", **span).rows[:, 0]) == pytest.approx(3, abs=0.2)
    report = stream.ask("drift", **span)
    assert (report.baseline.span.start, report.drifted, report.unusual) == (at(4), True, None)


def test_the_timeline_has_periods_and_then_windows_without_a_gap(stream):
    stretches = stream.ask("timeline", last="7d", columns=["x"]).timeline
    assert [each.start for each in stretches] == [at(hour) for hour in (*range(0, 33, 4), *range(33, 40))]
    assert [each.end for each in stretches[:-1]] == [each.start for each in stretches[1:]]
    assert [round(each.bands[0].median) for each in stretches[:4]] == [0, 0, 3, 0]
    assert [each.unusual for each in stretches[:9]] == [None] * 9


def test_a_span_from_before_an_upgrade_says_what_it_lacks():
    stream = played(5, 5)
    stream.save(0, history_from=round(MIDNIGHT + 2 * HOUR) * 1000)
    assert f"some records from before {at(2)} have expired" in stream.ask("stats", last="1d").warnings[0]
    assert stream.ask("stats", last="2h").warnings == []
