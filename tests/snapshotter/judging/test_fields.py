import copy
from dataclasses import replace

import pytest

from densketch.stream.shard_state import ShardState
from densketch_cli.reports.drift import drift_lines
from densketch_cli.reports.status import status_lines
from densketch_consumer.shards.shard import Shard
from densketch_snapshotter.metrics.gauges import drift_values
from tests.consumer.shards.fields.topic import Feeder, definition_of, orders
from tests.snapshotter.judging.test_unusual import Live
from tests.snapshotter.streams import NOW, START

CALM_WINDOWS = 26


class Shop(Live):
    def __init__(self):
        super().__init__(template=definition_of().template, left_out={"note": "always missing"})

    def play(self, minute, count=300, **changes):
        documents = orders(count, minute, start=START, **changes)
        Feeder(self.current).feed(self.writers[0], documents, NOW)
        self.save(0)
        return self.until(minute + 1)

    def forked(self, **changes):
        """Another consumer and another snapshotter carry on from what is stored."""
        fork = self.restarted()
        fork.stored = copy.deepcopy(self.stored)
        state = replace(ShardState.from_bytes(self.stored.versions[0]), **changes)
        blobs, template = fork.stored.blobs, self.current.template
        total = {slot: state.entries[slot].open(blobs[0, slot], template) for slot in state.total_slots()}
        fork.writers = [Shard(self.current, state, b"", total)]
        return fork


@pytest.fixture(scope="module")
def calm():
    shop = Shop()
    for minute in range(CALM_WINDOWS):
        shop.play(minute)
    return shop


def told(shop):
    return {each.columns[0]: each for each in shop.ask("drift").findings if each.columns}


def test_failed_orders_a_field_that_vanishes_and_one_that_appears_are_each_named(calm):
    assert calm.ask("drift").unusual is False
    shop = calm.forked().play(CALM_WINDOWS, failed=0.8, coupon=..., channel="app")
    report, found = shop.ask("drift"), told(shop)
    assert (report.unusual, report.drifted, len(report.findings)) == (True, False, 3)
    assert found["coupon"].text == "coupon: absent in 100% of the messages, usually 0%"
    assert found["channel"].text == "channel: text in 100% of the messages, usually 0%"
    assert found["status"].text.startswith(("status: failed is 7", "status: failed is 8"))
    wheres = [found[name].where for name in ("status", "coupon", "channel")]
    assert wheres == [{"status": "failed"}, {"coupon": None}, {"channel": (None, None)}]
    assert f"  {found['status'].text}" in drift_lines(report)
    gauges = {(each.spec.name, each.label): each.value for each in drift_values(shop.view())}
    assert (gauges["densketch_findings", "field"], gauges["densketch_findings", "category"]) == (2, 1)
    assert gauges["densketch_unusual_score", "status"] == found["status"].score
    assert not {"failed", "paid", "app", "WELCOME"} & {label for _, label in gauges}


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"note": 5}, "note: number in 100% of the messages, usually 0%"),
        ({"coupon": 7}, "coupon: number in 100% of the messages, usually 0%"),
        ({"price": None}, "price: 100% missing, usually 0%"),
        ({"coupon": lambda number: "STAFF" if number % 2 else "WELCOME"}, "coupon: STAFF (new) is "),
    ],
)
def test_one_change_is_one_finding(calm, changes, text):
    [finding] = calm.forked().play(CALM_WINDOWS, **changes).ask("drift").findings
    assert finding.text.startswith(text)


def test_fields_are_learned_before_they_are_judged_in_a_stream_that_was_running(calm):
    shop = calm.forked(tallies={}, field_book=b"")
    for minute in range(CALM_WINDOWS, CALM_WINDOWS + 3):
        assert shop.play(minute, failed=0.8 * (minute % 2)).ask("drift").unusual is False


def test_status_stops_calling_a_field_always_missing_once_it_has_filled(calm):
    assert "note (always missing)" in "\n".join(status_lines(calm.ask("stats")))
    lines = "\n".join(status_lines(calm.forked().play(CALM_WINDOWS, note="gift").ask("stats")))
    assert "always missing" not in lines
    assert "note (missing at first, but it has filled since" in lines
