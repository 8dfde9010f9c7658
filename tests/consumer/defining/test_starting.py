"""New streams on real Kafka and Redis: where they start, what they are fitted to, and the refit."""

import json
import threading
import time
from contextlib import ExitStack
from dataclasses import replace

import pytest
from confluent_kafka import Producer, TopicPartition

from densketch.errors import SettingsError
from densketch.records.times import format_time
from densketch.settings import ConsumerSettings, DefinitionSettings, RunSettings
from densketch.store import Reference
from densketch_consumer.defining import agreement, rebuild, warmup
from densketch_consumer.defining.refit import refit_if_due
from densketch_consumer.defining.starting import next_refit
from densketch_consumer.defining.warmup import recent_starts
from densketch_consumer.loop import Loop
from densketch_consumer.surroundings import surroundings
from tests.servers.topics import admin_client
from tests.servers.waiting import wait_until

LONG_AGO = 1_700_000_000
NEVER = threading.Event()


class Topic:
    def __init__(self, kafka, redis, name, stack):
        self.kafka, self.redis, self.name, self.stack = kafka, redis, name, stack
        self.sent = 0

    def send(self, count, at=None, base=0, **more):
        producer = Producer({"bootstrap.servers": self.kafka})
        for number in range(self.sent, self.sent + count):
            record = {"price": base + number * 37 % 101 / 4} | {
                k: v + number % 7 / 2 for k, v in more.items()
            }
            stamp = round((at or time.time()) * 1000)
            producer.produce(self.name, json.dumps(record), partition=number % 2, timestamp=stamp)
        self.sent += count
        assert producer.flush(30) == 0

    def around(self, kind=ConsumerSettings, **given):
        settings = kind(kafka=self.kafka, redis=self.redis, topic=self.name, snapshot_interval=0.05, **given)
        return self.stack.enter_context(surroundings(settings))


@pytest.fixture
def topic(make_topic):
    return make_topic(2, {"retention.ms": "-1"})


@pytest.fixture
def shop(real_kafka, redis_url, topic):
    with ExitStack() as stack:
        yield Topic(real_kafka, redis_url, topic, stack)


def counted(around, definition):
    """The shards' states, once they have read the whole topic."""
    loop = Loop(around, definition, lambda: definition)
    ends = {number: span.stop for number, span in around.cluster.bounds(definition.topic, (0, 1)).items()}

    def has_caught_up():
        loop.step()
        states = rebuild.states_of(around, definition)
        return {number: state.next_offset for number, state in states.items()} == ends and states

    try:
        states = wait_until(has_caught_up, "the shards to catch up", interval=0).values()
    finally:
        loop.close(save=False)
    return sum(state.n for state in states), sum(state.lost_offsets for state in states)


@pytest.mark.parametrize(
    ("kind", "features", "columns", "left_out"),
    [
        (RunSettings, None, ["price", "tip"], {}),
        (ConsumerSettings, None, ["price"], {"tip": "a feature only in recent records"}),
        (ConsumerSettings, ("price", "tip"), ["price", "tip"], {}),
    ],
)
def test_the_grid_covers_recent_records_and_no_field_goes_unmentioned(
    shop, monkeypatch, kind, features, columns, left_out
):
    for module in (agreement, warmup):
        monkeypatch.setattr(module, "FIT_RECORDS", 200)
    shop.send(2000)
    shop.send(1000, base=5000, tip=1)
    around = shop.around(kind, warmup_records=100, definition=DefinitionSettings(features=features))
    definition = agreement.agree(around, NEVER)
    assert [column.name for column in definition.columns][: len(columns)] == columns
    assert (definition.left_out, definition.refit_at) == (left_out, 0)
    sketch = definition.template.copy()
    sketch.update([[price, *[float("nan")] * (sketch.dim - 1)] for price in (10, 5010)])
    assert sketch.marginal(0).outside == 0


def test_run_adopts_a_stored_stream_with_the_consumers_defaults(shop):
    shop.send(20)
    stored = agreement.agree(shop.around(warmup_records=10), NEVER)
    adopted = agreement.agree(shop.around(RunSettings), NEVER)
    assert (adopted.id, adopted.reading.bad_values, adopted.retention) == (stored.id, "reject", 86_400)


@pytest.mark.parametrize(("start", "n"), [("latest", 10), (format_time(LONG_AGO + 50), 70)])
def test_start_is_stored_for_every_later_consumer_and_rebuild(shop, start, n):
    shop.send(200, at=LONG_AGO)
    shop.send(60, at=LONG_AGO + 100)
    agreement.agree(shop.around(start=start, warmup_records=100), NEVER)
    shop.send(10)
    later = shop.around(warmup_records=100)
    assert counted(later, agreement.agree(later, NEVER)) == (n, 0)
    plan = rebuild.plan(later.settings, NEVER)
    assert (plan.retained_offsets, plan.gone_records) == (n, 0)
    assert rebuild.plan(replace(later.settings, start="earliest"), NEVER).retained_offsets == 270


def test_a_start_in_the_future_is_refused(shop):
    with pytest.raises(SettingsError, match="in the future"):
        agreement.agree(shop.around(start="2999-01-01T00:00:00Z"), NEVER)


def test_a_quiet_topic_starts_on_what_there_is_and_refits_with_nothing_lost(shop, services):
    shop.send(30)
    flags = ("--warmup-records", "200", "--warmup-timeout", "500ms")
    consumer, around = services.consumer(*flags), shop.around()
    store, accepted = around.store, (float(LONG_AGO),)

    def n_of(definition):
        return sum(state.n for state in rebuild.states_of(around, definition).values())

    first = consumer.wait_until(store.definition, "a first definition", timeout=120)
    assert first.refit_at == 200
    store.set_accepted(first, accepted)
    shop.send(300, base=5000, tip=1)
    second = consumer.wait_until(lambda: (now := store.definition()).is_refit and now, "the refit")
    assert ([column.name for column in second.columns], second.refit_at) == (["price", "tip"], 0)
    shop.send(7)
    consumer.wait_until(lambda: n_of(second) == 337 and not store.former_ids(), "every record, once")
    assert store.accepted(second) == accepted


def test_a_refit_keeps_the_reference_and_what_kafka_has_dropped(shop):
    shop.send(10, at=LONG_AGO)
    around = shop.around(warmup_timeout=3600)  # The records have waited longer already.
    definition = agreement.agree(around, NEVER)
    assert not refit_if_due(around, definition, NEVER)
    shop.send(40)
    assert counted(around, definition) == (50, 0)
    around.store.set_reference(definition, Reference({"": definition.template}, "a test", 0))
    admin = admin_client(shop.kafka)
    next(iter(admin.delete_records([TopicPartition(shop.name, 0, 3)]).values())).result(30)

    assert refit_if_due(around, definition, NEVER)

    refitted = around.store.definition()
    assert (refitted.is_refit, around.store.reference(refitted).is_carried) == (True, True)
    assert counted(around, refitted) == (50, 0)


def test_refits_are_few_and_end():
    assert [next_refit(fitted, 1000) for fitted in (1, 60, 240, 999, 1000)] == [4, 240, 1000, 1000, 0]
    assert next_refit(10, 1000, read=5000) == 10_000


def test_recent_records_come_from_each_partition_by_its_length_and_none_twice():
    held = {0: range(10_000), 1: range(50, 1900), 2: range(40)}
    assert recent_starts(held, {0: 1000, 1: 900, 2: 45}, 100) == {0: 9910, 1: 1890}
    assert recent_starts(held, {0: 9990, 1: 1900, 2: 40}, 100) == {0: 9990}
