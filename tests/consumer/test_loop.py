"""The loop between a scripted feed and a store in memory, on a clock that the test moves."""

import json
from types import SimpleNamespace

import pytest

from densketch.kafka import TopicFacts
from densketch.service.health import Health
from densketch.settings import ConsumerSettings
from densketch_consumer import intake, loop
from densketch_consumer.kafka.feed import Delivery
from densketch_consumer.kafka.partition_batch import Run
from densketch_consumer.metrics import Metrics
from densketch_consumer.shards import history
from densketch_consumer.shards.cursor import Position
from tests.consumer.kafka.messages import made_message
from tests.consumer.shards.samples import MINUTE, NOW, MemoryShards, make_definition


class World:
    """The loop's feed, cluster and clock. Each message is one record."""

    has_joined = True

    def __init__(self, monkeypatch):
        self.now, self.topic_id, self.leaderless = NOW, "first", set()
        self.placed, self.skipped, self.committed = [], [], {}
        self.delivery, self.store, self.health = Delivery(), MemoryShards(), Health(NOW)
        monkeypatch.setattr(loop, "Feed", lambda *_: self)
        monkeypatch.setattr(loop, "time", self)
        store, definition = SimpleNamespace(shards=lambda _: self.store), make_definition()
        around = loop.Surroundings(ConsumerSettings(topic="t"), self, store, None, Metrics("t"), self.health)
        self.loop = loop.Loop(around, definition, lambda: definition)

    def time(self):
        return self.now

    monotonic = time

    def facts(self, topic):
        return TopicFacts(self.topic_id, 2)

    def reachable_bounds(self, topic, partitions):
        return dict.fromkeys(set(partitions) - self.leaderless, range(1000))

    def poll(self):
        return self.delivery

    def place(self, partition, position, now):
        self.placed.append((partition, *position))
        return True

    def skip_backlog(self, partition, reached):
        self.skipped.append(partition)

    def end_offset(self, partition):
        return None

    def mirrored(self, partition):
        return self.committed.get(partition, 0)

    def mirror(self, offsets):
        self.committed |= offsets

    def step(self, seconds=0.0, **delivery):
        """Gives what was placed, as (partition, offset, epoch)."""
        self.now, self.delivery, self.placed = self.now + seconds, Delivery(**delivery), []
        self.loop.step()
        return self.placed

    def counted(self):
        self.step(60)
        return {partition: self.store.state(partition).n for partition in self.store.versions}


def run(offsets, at=NOW, epoch=0):
    values = {offset: json.dumps({"a": offset, "b": 2, "at": at}).encode() for offset in offsets}
    return Run(
        [made_message(offset=offset, value=value, leader_epoch=epoch) for offset, value in values.items()]
    )


@pytest.fixture
def world(monkeypatch):
    world = World(monkeypatch)
    world.loop.on_assigned([0, 1])
    return world


def test_nothing_counts_before_a_partition_is_claimed_and_placed(world):
    assert world.step(runs={0: run(range(500, 510))}, ends={0: 510}) == [(0, 0, None), (1, 0, None)]
    world.step(runs={0: run(range(3))})
    assert (world.skipped, world.counted(), world.committed) == ([0], {0: 3, 1: 0}, {0: 3, 1: 0})


def test_snapshots_come_sooner_than_the_interval_only_while_a_new_shard_catches_up(world):
    world.step()
    saved = []
    for first in range(0, 1500, 500):
        world.step(1.3, runs={0: run(range(first, first + 500)), 1: run(range(first, first + 500))})
        saved.append(world.store.state().n)
    assert saved == [500, 1000, 1000]


def test_a_leaderless_partition_holds_back_no_other(world):
    world.leaderless = {0}
    assert world.step() == [(1, 0, None)]
    world.step(runs={1: run(range(3))})
    assert (world.counted(), world.health.not_ready) == ({1: 3}, "restoring 1 shards")
    world.leaderless = set()
    assert (world.step(1), world.health.not_ready) == ([(0, 0, None)], None)


def test_a_rebalance_discards_the_batch_and_places_each_shard_again(world):
    world.step()
    world.step(runs={0: run(range(3), epoch=7)})
    world.loop.on_displaced()
    assert world.step(runs={0: run(range(8, 12))}, ends={0: 12}) == [(0, 3, 7), (1, 0, None)]
    assert world.counted()[0] == 3


@pytest.mark.parametrize(("may_save", "saved"), [(True, {0: 3}), (False, {})])
def test_a_revoked_partition_is_saved_and_a_lost_one_is_not(world, may_save, saved):
    world.step()
    world.step(runs={0: run(range(3))})
    world.loop.on_released([0], may_save)
    assert world.counted() == {**saved, 1: 0}


def test_records_written_over_a_cut_are_counted(world):
    world.step()
    cut = {0: Position(12, 0)}
    assert world.step(runs={0: run(range(17))}, refused=cut) == [(0, 17, 0)]
    assert world.step(refused=cut) == [(0, 12, 0)]
    world.step(runs={0: run(range(12, 32), epoch=1)})
    assert (world.counted()[0], world.store.state().truncations) == (37, 1)


def test_a_batch_is_decoded_a_bounded_part_at_a_time(world, monkeypatch):
    world.step()
    monkeypatch.setattr(intake, "MAX_DECODED_VALUES", 20)
    parts, ingest = [], loop.Intake.take
    monkeypatch.setattr(loop.Intake, "take", lambda *given: parts.append(given) or ingest(*given))
    assert world.step(runs={0: run(range(100))}) == []
    assert (world.counted()[0], len(parts) >= 10) == (100, True)


def test_with_redis_away_reading_waits_once_memory_is_full_and_then_goes_on(world, monkeypatch):
    world.step()
    monkeypatch.setattr(loop, "_UNSAVED_BYTES", 0)
    world.store.is_down = True
    world.step(60)
    world.step(runs={0: run([0], NOW - MINUTE)})
    world.step(runs={0: run([1])})
    assert world.step(1, runs={0: run([2])}) == []
    world.store.is_down = False
    assert world.step(1) == [(0, 2, 0), (1, 0, None)]
    assert world.counted()[0] == 2


def test_reading_waits_while_a_replay_s_periods_take_too_much_of_redis(world, monkeypatch):
    world.step()
    monkeypatch.setattr(loop, "_EXCESS_BYTES", 0)
    monkeypatch.setattr(history, "_LEAST_BYTES_A_COLUMN", 100)  # These periods are under the usual least.
    for period in range(4):
        world.step(runs={0: run(range(100 * period, 100 * period + 100), NOW - (3 - period) * 86_400)})
    assert [world.step(60), world.step(), world.step()] == [[], [], [(0, 400, 0), (1, 0, None)]]
    assert world.counted()[0] == 400
    assert [period.is_compact for period in world.store.state().periods] == [True] * 3


def test_a_topic_made_again_ends_the_loop_before_anything_is_saved(world):
    world.step()
    world.step(runs={0: run(range(3))})
    world.topic_id = "second"
    assert world.counted() == {}
    assert world.loop.successor
