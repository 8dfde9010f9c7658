import numpy as np
import pytest

from densketch import DensitySketch, QuantileGrid
from densketch.errors import RequestError
from densketch.store import Warmup
from densketch_cli.reports.status import status_lines
from tests.snapshotter.streams import NOW, START, Stream, clock, records


@pytest.fixture
def catching_up():
    """Partition 1 has got to minute 2 of 5, and has 9,000 messages to read."""
    stream = Stream()
    for minute in range(5):
        stream.add(records(200), at=60 * minute, partitions=[0, 1] if minute < 3 else [0])
    stream.save(1, end_offset=9003)
    return stream


def test_every_answer_says_when_lag_makes_its_span_incomplete(catching_up):
    for op, fields in (("stats", {}), ("sample", {"last": "2m"}), ("histogram", {"start": clock(2)})):
        reply = catching_up.ask(op, **fields)
        assert reply.unread == 9000
        assert "catching up, with 9,000 messages" in reply.warnings[0]
    headline, problem, *_ = status_lines(catching_up.ask("stats"))
    assert "n = 1000 so far" in headline
    assert problem.startswith("PROBLEM: the counts are incomplete")


def test_a_span_that_every_shard_has_passed_is_complete(catching_up):
    reply = catching_up.ask("sample", end=clock(2))
    assert (reply.unread, reply.warnings) == (0, [])


def test_the_usual_lag_of_a_live_stream_is_no_warning():
    stream = Stream().add(records(200))
    for partition in (0, 1):
        stream.save(partition, now=START + 1, end_offset=500)
    stats = stream.ask("stats", now=START + 1)
    assert (stats.lag, stats.unread, stats.warnings) == (998, 0, [])


def test_values_read_as_missing_are_summed_by_field():
    stream = Stream().add(records(10))
    stream.save(0, unreadable={"x": 3, "y": 1})
    stream.save(1, unreadable={"x": 1000})
    stats = stream.ask("stats")
    assert stats.unreadable == {"x": 1003, "y": 1}
    assert "read as missing  x 1,003, y 1" in status_lines(stats)


def test_a_consumer_that_died_is_not_warming_up():
    stream = Stream()
    stream.current, stream.progress = None, Warmup(312, 1000, report_time=NOW)
    assert status_lines(stream.ask("stats", now=NOW + 5)) == ["t: warming up, 312 of 1,000 records seen"]
    headline, problem = status_lines(stream.ask("stats", now=NOW + 120))
    assert headline == "t: the consumer has stopped"
    assert problem.startswith("PROBLEM: no consumer has reported for 2m, with 312 of 1000 records seen")
    with pytest.raises(RequestError) as caught:
        stream.ask("sample", now=NOW + 120)
    assert caught.value.code == "unavailable"


def test_status_gives_each_rule_with_the_share_of_the_span_that_keeps_it():
    net, tax = np.random.default_rng(0).integers(1, 100_000, (2, 1000)).astype(float)
    rows, names = np.column_stack([net, tax, net + tax]), ["net", "tax", "gross"]
    stream = Stream(template=DensitySketch(QuantileGrid.fit(rows, columns=names), columns=names)).add(rows)
    rows[:250, 2] += 7
    stats = stream.add(rows, at=60).ask("stats", start=clock(1))
    [rule] = stats.rules
    assert (rule.records, rule.share) == (1000, 0.75)
    assert any(line.endswith(f"{rule.text}, kept by 75% of 1,000") for line in status_lines(stats))
