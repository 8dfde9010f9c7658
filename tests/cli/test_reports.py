from densketch.records.packing import ADVICE
from densketch.wire.replies import Baseline, ColumnDrift, DriftReport, ShardCount, ShardStats, Stats, WarmUp
from densketch_cli.reports.drift import drift_lines
from densketch_cli.reports.status import problems, status_lines
from densketch_cli.terminal import aligned


def test_a_producer_that_just_changed_shows_in_spite_of_a_healthy_past():
    recent = {"malformed": 0.05, "no_features": 0.9}
    stats = Stats(n=10**9, rejected={"no_features": 900}, recent_rejected=recent, last_rejection="no 'age'")
    assert problems(stats) == [
        f"nearly everything is rejected, mostly as no_features (no 'age'). {ADVICE['no_features']}"
    ]


def test_a_high_share_of_rejections_is_a_problem_with_advice():
    assert problems(Stats(recent_rejected={"infinite": 0.82})) == [
        f"82% of the latest messages are rejected, mostly as infinite. {ADVICE['infinite']}"
    ]


def test_a_few_bad_records_are_a_fact_and_no_problem():
    stats = Stats(n=100, rejected={"malformed": 3}, recent_rejected={"malformed": 0.03})
    assert problems(stats) == []
    assert "rejected  malformed 3" in status_lines(stats)


def test_carried_records_are_a_note_and_no_problem():
    stats = Stats(n=100, warnings=["9 records were carried over from an earlier grid"])
    assert problems(stats) == []
    assert status_lines(stats)[1] == "note: 9 records were carried over from an earlier grid"


def test_warm_up_shows_its_progress():
    stats = Stats(stream="t", state="warming_up", warm_up=WarmUp(312, 1000), warnings=["312 of 1000"])
    assert status_lines(stats) == ["t: warming up, 312 of 1,000 records seen"]


def test_losses_and_shard_problems_come_before_the_facts():
    shards = [ShardStats(partition=0, n=5, age_seconds=90, problem="is old"), ShardStats(partition=1)]
    stats = Stats(
        n=5, lost=7, warnings=["shard 1 is missing"], partitions=shards, shards=ShardCount(1, 2, [1])
    )
    lines = [" ".join(line.split()) for line in status_lines(stats)]
    assert lines[1] == "PROBLEM: shard 1 is missing"
    assert "lost 7 messages, deleted by Kafka before they were read" in lines
    assert lines[-2:] == ["0 5 - - 1m30s is old", "1 0 - - -"]


def test_drift_lists_the_columns_that_moved_first():
    shares = {"psi": 0, "p_value": 0.5, "null_share": 0, "reference_null_share": 0, "outside_share": 0}
    columns = [
        ColumnDrift(column=name, ks=ks, drifted=ks > 0.1, **shares) for name, ks in (("a", 0), ("b", 0.4))
    ]
    joint = {"joint_score": 0, "joint_p_value": 1, "joint_drifted": False}
    lines = drift_lines(DriftReport(baseline=Baseline("previous", 9), drifted=True, drift=columns, **joint))
    assert lines[0] == "drift in b"
    assert [line[0] for line in lines[-2:]] == ["b", "a"]


def test_columns_line_up_with_wide_letters_and_escapes():
    assert aligned([["東京", "1"], ["\x1b", "2"], ["a", "3"]]) == ["東京  1", "\\x1b  2", "a     3"]
