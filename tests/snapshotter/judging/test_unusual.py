import copy
from dataclasses import replace

import numpy as np
import pytest

from densketch.stream.shard_state import ShardState, WindowTally
from densketch_cli.reports.drift import drift_lines
from densketch_snapshotter.judging.judge import Policy
from densketch_snapshotter.metrics.gauges import drift_values
from densketch_snapshotter.mirror.mirror import Mirror
from tests.snapshotter.streams import START, Stream, clock, records

CALM_WINDOWS = 30
SIZE = 600


def play(stream, minute, rows):
    return stream.add(rows, at=60 * minute + 59).until(minute + 1)


class Live(Stream):
    """Its records came on time."""

    def __init__(self, **overrides):
        super().__init__(partitions=1, **overrides)

    def until(self, minute, **changes):
        state = ShardState.from_bytes(self.stored.versions[0])
        times = {"snapshot_time": START + 60 * minute + 1, "watermark_time": state.watermark / 1000}
        self.stored.versions[0] = replace(state, **times, **changes).to_bytes()
        return self

    def ask(self, op, **fields):
        return super().ask(op, ShardState.from_bytes(self.stored.versions[0]).snapshot_time, **fields)

    def restarted(self, **policy):
        replica = copy.copy(self)
        replica.mirror = Mirror("t", replica, Policy(**policy))
        return replica


def calm(windows=CALM_WINDOWS, **overrides):
    stream = Live(**overrides)
    for minute in range(windows):
        play(stream, minute, records(SIZE, minute))
    return stream


def without_y(count=SIZE, seed=99):
    rows = records(count, seed)
    rows[:, 1] = np.nan
    return rows


def gauges(stream):
    values = drift_values(stream.view())
    return {(each.spec.name.removeprefix("densketch_"), each.label): each.value for each in values}


@pytest.fixture(scope="module")
def incident():
    """y vanishes in the last window. The snapshotter has followed all along."""
    stream = calm()
    assert stream.ask("drift").unusual is False
    return play(stream, CALM_WINDOWS, without_y())


def test_a_young_stream_is_learning_and_says_so():
    stream = play(calm(3), 3, without_y())
    report = stream.ask("drift")
    assert (report.unusual, report.learning, report.learned, report.drifted) == (False, True, 3, True)
    assert "still learning what is usual, from 3 windows so far" in drift_lines(report)
    assert (gauges(stream)["unusual", None], gauges(stream)["learning", None]) == (0, 1)


def test_the_reply_the_gauges_and_the_command_tell_the_same_finding(incident):
    report = incident.ask("drift")
    [finding] = report.findings
    assert (report.unusual, report.learning) == (True, False)
    assert (finding.kind, finding.columns, finding.where) == ("missing", ["y"], {"y": None})
    assert finding.span == report.span == incident.ask("stats").latest
    values = gauges(incident)
    assert (values["unusual", None], values["findings", "missing"], values["findings", "shift"]) == (1, 1, 0)
    assert values["unusual_score", "y"] == finding.score
    assert drift_lines(report)[:3] == [
        "UNUSUAL: 1 finding",
        f"  {finding.text}",
        f"    --from {clock(30)} --to {clock(31)} '--where=y=(missing)'",
    ]


def test_the_history_marks_the_window_and_lists_the_vanished_column_first(incident):
    history = incident.ask("drift_history").history
    assert [window.start for window in history if window.unusual] == [clock(30)]
    assert (history[-1].moved[0].column, history[-1].findings[0].kind) == ("y", "missing")
    assert (history[0].learning, history[-2].learning) == (True, False)


def test_a_span_is_unusual_if_one_of_its_windows_is(incident):
    assert incident.ask("drift", last="5m").findings[0].span.start == clock(30)
    assert incident.ask("drift", start=clock(25), end=clock(30)).unusual is False


def test_a_restart_forgets_nothing(incident):
    for op in ("drift", "timeline"):
        assert incident.restarted().ask(op) == incident.ask(op)


def test_a_muted_field_and_a_dull_sensitivity_raise_nothing(incident):
    assert not incident.restarted(mute=("y",)).ask("drift").unusual
    assert not incident.restarted(sensitivity=0.01).ask("drift").unusual


def test_while_the_past_is_being_read_the_verdict_is_unknown_and_not_false(incident):
    replica = incident.restarted(patience=-1)
    report = replica.ask("drift")
    assert (report.unusual, report.drifted) == (None, True)
    assert "not known yet" in report.warnings[0]
    assert ("unusual", None) not in gauges(replica)


def test_the_timeline_follows_a_column(incident):
    stretches = incident.ask("timeline", columns=["y", "device"]).timeline
    assert [each.n for each in stretches] == [SIZE] * 31
    (y, device), values = stretches[3].bands, records(SIZE, 3)[:, 1]
    assert [y.low, y.median, y.high] == pytest.approx(np.quantile(values, [0.1, 0.5, 0.9]), abs=0.05)
    assert (y.missing, device.median) == (0, None)
    assert (stretches[-1].bands[0].missing, stretches[-1].bands[0].median) == (1, None)


def test_an_incident_lasts_until_it_is_accepted():
    stream = calm()
    for minute in (30, 31, 32):
        assert play(stream, minute, without_y(seed=minute)).ask("drift").unusual
    stream.acceptances = (START + 60 * 32,)
    assert not stream.ask("drift").unusual
    assert not play(stream, 33, without_y(seed=33)).ask("drift").unusual
    stream.acceptances = ()
    assert stream.ask("drift").unusual


def test_an_outage_that_cuts_traffic_hides_nothing_and_then_is_a_silence():
    stream = play(calm(), 30, records(60, 99, shift=5))
    assert {finding.kind for finding in stream.ask("drift").findings} == {"shift", "volume"}
    report = stream.until(33).ask("drift")
    spans = {finding.kind: finding.span.start for finding in report.findings}
    assert (report.span.start, spans["shift"], spans["silence"]) == (clock(30), clock(30), clock(32))
    last = stream.ask("timeline").timeline[-1]
    assert (last.start, last.n, last.unusual) == (clock(32), 0, True)


def test_a_rise_in_rejected_records_is_a_finding():
    stream = calm().until(30, tallies={round(START + 60 * 29) * 1000: WindowTally(rejected=SIZE // 3)})
    [finding] = stream.ask("drift").findings
    assert finding.kind == "rejected"
    assert finding.text.startswith("25% rejected")


def test_a_segment_is_judged_by_its_own_past():
    stream = Live(segment_by="region")
    for minute in range(27):
        stream.add(records(300, minute), at=60 * minute, segment="eu")
        stream.add(records(300, 100 + minute, shift=3 * (minute == 26)), at=60 * minute + 59, segment="us")
    stream.until(27)
    assert [stream.ask("drift", segment=name).unusual for name in ("eu", "us")] == [False, True]


def test_without_windows_nothing_is_judged():
    stream = Stream(window=0.0).add(records(100))
    assert ("unusual", None) not in gauges(stream)
