import threading

import numpy as np
import pytest

from densketch import Column, DensitySketch, QuantileGrid
from densketch.errors import RequestError
from densketch.store import Reference
from densketch_snapshotter.judging.judge import Policy
from densketch_snapshotter.mirror.mirror import Mirror
from densketch_snapshotter.ops import drift
from tests.snapshotter.streams import NOW, START, Stream, clock, records, template


def pinned(**rows_by_segment):
    sketches = {}
    for name, rows in rows_by_segment.items():
        sketches["" if name == "whole" else name] = sketch = template().empty_like()
        sketch.update(rows)
    return Reference(sketches, "training data", NOW)


@pytest.fixture
def stream():
    """x moves in minute 2, and minute 3 stays there."""
    made = Stream()
    for minute, shift in enumerate([0, 0, 1, 1]):
        made.add(records(2000, minute, shift), at=60 * minute)
    return made


def test_without_a_reference_the_latest_window_is_held_against_the_one_before(stream):
    report = stream.ask("drift")
    assert (report.span.start, report.n, report.drifted) == (clock(3), 2000, False)
    assert (report.baseline.against, report.baseline.span.start) == ("previous", clock(2))


def test_a_span_is_held_against_one_of_its_own_length(stream):
    report = stream.ask("drift", start=clock(2))
    assert (report.baseline.span.start, report.baseline.span.end) == (clock(0), clock(2))
    assert [column.column for column in report.drift if column.drifted] == ["x"]
    assert report.drift[0].ks == pytest.approx(0.383, abs=0.04)


def test_a_small_window_is_the_latest_once_it_is_over_and_gaps_are_skipped(stream):
    stream.add(records(400, 9, shift=5), at=600)
    for now, expected in ((START + 610, clock(3)), (START + 661, clock(10))):
        for partition in (0, 1):
            stream.save(partition, now=now, watermark_time=START + 600)
        report = stream.ask("drift", now=now)
        assert report.span.start == stream.ask("stats", now=now).latest.start == expected
    assert (report.n, report.baseline.span.start, report.drifted) == (400, clock(3), True)


def test_records_from_the_future_are_not_the_latest_window_and_clear_no_alarm(stream):
    stream.pinned = pinned(whole=records(3000, 8))
    stream.add(records(2), at=420)
    for partition in (0, 1):
        stream.save(partition, watermark=round(START + 190) * 1000)
    report = stream.ask("drift")
    assert (report.span.start, report.drifted) == (clock(3), True)
    assert stream.ask("stats", last="1s").n == 2000


def test_a_pinned_reference_goes_first_and_the_joint_score_sees_a_flipped_correlation():
    stream = Stream().add(records(4000, 1, correlation=-0.8)).add(records(4000, 2, correlation=-0.8), at=60)
    stream.pinned = pinned(whole=records(5000, 3))
    report = stream.ask("drift")
    assert (report.baseline.against, report.baseline.n, report.joint_drifted) == ("reference", 5000, True)
    assert not any(column.drifted for column in report.drift)
    assert report.joint_changes[0].columns == ["x", "y"]
    assert not stream.ask("drift", against="previous").drifted
    assert stream.ask("stats").reference.source == "training data"


def test_a_segment_is_never_held_against_the_whole_stream():
    stream = Stream(segment_by="region")
    for minute in (0, 1):
        stream.add(records(2000, minute, shift=3), at=60 * minute, segment="us")
    stream.pinned = pinned(whole=records(2000))
    assert stream.ask("drift", segment="us").baseline.against == "previous"
    with pytest.raises(RequestError, match="lacks that segment"):
        stream.ask("drift", segment="us", against="reference")
    stream.pinned = pinned(eu=records(1000), us=records(2000, 7, shift=3))
    report = stream.ask("drift", segment="us")
    assert (report.baseline.n, report.drifted, stream.ask("drift").baseline.n) == (2000, False, 3000)
    assert stream.ask("drift").warnings == []
    stream.pinned = pinned(eu=records(1000))
    assert "lacks the segments 'us'" in stream.ask("drift").warnings[0]


@pytest.mark.parametrize("window", [60.0, 0.0])
def test_with_nothing_to_compare_the_error_says_how_to_pin_a_reference(window):
    stream = Stream(window=window).add(records(500))
    with pytest.raises(RequestError, match="densketch reference set") as caught:
        stream.ask("drift")
    assert caught.value.code == "no_reference"
    stream.pinned = pinned(whole=records(500, 1))
    assert stream.ask("drift").n == 500


def test_a_column_of_many_codes_has_moved_most_only_when_it_has_drifted():
    rng = np.random.default_rng(0)

    def rows(codes):
        return np.column_stack([rng.normal(size=1000), rng.integers(codes, size=1000)])

    columns = [Column("x"), Column("zip", tuple(f"z{code}" for code in range(3000)), limit=10_000)]
    stream = Stream(template=DensitySketch(QuantileGrid.fit(rows(3000), columns)))
    for minute, codes in enumerate([3000, 3000, 5]):
        stream.add(rows(codes), at=60 * minute)
    history = stream.ask("drift_history").history
    assert [[each.column for each in window.moved] for window in history] == [["x", "zip"], ["zip", "x"]]


def test_the_history_shows_when_and_in_which_column_it_moved(stream):
    history = stream.ask("drift_history").history
    assert [(each.start, each.drifted) for each in history] == [(clock(m), m == 2) for m in (1, 2, 3)]
    assert history[1].moved[0].column == "x"
    stream.pinned = pinned(whole=records(3000, 8))
    assert [each.drifted for each in stream.ask("drift_history").history] == [False, False, True, True]


def test_histograms_share_their_bins_with_the_baseline_and_match_the_records():
    rows, reference = records(5000, 1, shift=1), records(5000, 2)
    rows[:500, 0] = np.nan
    stream = Stream().add(rows)
    assert stream.ask("histogram").histograms[0].baseline is None
    stream.pinned = pinned(whole=reference)
    x, age, device = stream.ask("histogram", columns=["x", "age", "device"], bins=30).histograms
    for shares, values in ((x.current, rows[:, 0]), (x.baseline, reference[:, 0])):
        assert shares.bins == pytest.approx(np.histogram(values, x.axis.edges)[0] / 5000, abs=0.006)
        assert sum(shares.bins) + shares.below + shares.above + shares.missing == pytest.approx(1)
    assert x.current.missing == 0.1
    assert age.axis.edges == [whole - 0.5 for whole in range(18, 49)]
    assert age.current.bins == pytest.approx(np.bincount(rows[:, 2].astype(int))[18:] / 5000)
    assert device.axis.labels == ["phone", "=tablet", "(other)"]
    assert device.current.bins == pytest.approx([1 - rows[:, 3].mean(), rows[:, 3].mean(), 0])


@pytest.mark.parametrize("value", [2.5, 0.0, 1e300, np.nan])
def test_a_column_of_one_value_still_has_an_axis(value):
    rows = records(100)
    rows[:, 0] = value
    stream = Stream().add(rows)
    shares = stream.ask("histogram", columns=["x"]).histograms[0].current
    assert (sum(shares.bins), shares.missing) == pytest.approx((0, 1) if np.isnan(value) else (1, 0))
    assert np.isfinite(stream.ask("heatmap", columns=["x", "y"]).shares).all()


def test_a_heat_map_has_a_row_of_x_for_each_y():
    rows = records(20_000)
    heat = Stream().add(rows).ask("heatmap", columns=["x", "device"], bins=6)
    expected = np.histogram2d(rows[:, 3], rows[:, 0], ([-0.5, 0.5, 1.5, 2.5], heat.x.edges))[0] / len(rows)
    assert heat.shares == pytest.approx(expected.ravel(), abs=0.02)


def test_a_small_sketch_serves_as_the_reference():
    stream = Stream().add(records(3000, 1))
    small = DensitySketch.from_bytes(pinned(whole=records(3000, 2)).sketches[""].to_bytes(max_bytes=6000))
    stream.pinned = Reference({"": small}, "a small sketch", NOW)
    assert not stream.ask("drift").drifted
    assert stream.add(records(3000, 3, shift=1), at=60).ask("drift").drifted


def test_a_history_waits_neither_for_old_windows_nor_for_the_judge(stream, monkeypatch):
    whole, (newest, others) = stream.ask("drift_history"), (threading.Event(), threading.Event())
    newest.set()
    comparisons = iter([newest, others, others])

    def held(work, gate):
        return lambda *arguments: gate().wait() and work(*arguments)

    monkeypatch.setattr(drift, "compared", held(drift.compared, lambda: next(comparisons)))
    monkeypatch.setattr(drift, "verdicts_of", held(drift.verdicts_of, lambda: others))
    stream.mirror = Mirror("t", stream, Policy(patience=0))
    early = stream.ask("drift_history")
    others.set()
    assert (early.pending, [(each.start, each.unusual) for each in early.history]) == (2, [(clock(3), None)])
    assert "not known yet" in early.warnings[-2]
    assert "2 of 3" in early.warnings[-1]

    # No window is compared twice, or `comparisons` would run out.
    stream.view().backlogs.patience = 60
    later = stream.ask("drift_history")
    assert later.pending == whole.pending == 0
    assert [each.moved for each in later.history] == [each.moved for each in whole.history]
