"""Claims and snapshots against real Redis."""

import time

import pytest
import redis

from densketch.errors import NewerFormatError, UnavailableError
from densketch.store import Store
from densketch.stream.shard_state import ShardState, Slot
from densketch_consumer.metrics import Metrics
from densketch_consumer.shards.life import Life, Stage
from tests.consumer.shards.samples import MINUTE, NOW, decoded, feed, make_definition
from tests.servers.topics import unique_name

CLOSED = f"window:{int(NOW - MINUTE) * 1000}:"


class Scene:
    def __init__(self, url):
        name = unique_name()
        self.definition = make_definition()
        self.shards = Store(url, name).shards(self.definition)
        self.redis = redis.Redis.from_url(url)
        self.key = f"densketch:{{{name}}}:d1:shard:0"

    def owner(self, held=range(100), mirrored=0):
        life = Life(0, self.shards, self.definition, 1.0, Metrics("s"))
        self.claim(life, held, mirrored)
        return life

    def claim(self, life, held=range(100), mirrored=0):
        life.claim("topic-id", held, lambda: mirrored, NOW)

    def add(self, life, *times):
        feed(life.shard, self.definition, decoded([[1, 2]] * len(times), times))
        return life.save(1, None, NOW)

    @property
    def state(self):
        return ShardState.from_bytes(self.shards.states()[0])


@pytest.fixture
def scene(redis_url):
    return Scene(redis_url)


def test_a_new_owner_reads_on_and_the_former_one_is_fenced(scene):
    former = scene.owner()
    scene.add(former, NOW, NOW)
    owner = scene.owner()
    assert not scene.add(former, NOW)
    assert scene.add(owner, NOW, NOW, NOW)
    assert (scene.state.n, scene.state.next_offset, former.stage) == (5, 5, Stage.UNCLAIMED)


@pytest.mark.parametrize("is_applied", [True, False])
def test_a_write_whose_reply_was_lost_counts_once(scene, monkeypatch, is_applied):
    owner, write = scene.owner(), scene.shards.write
    scene.add(owner, NOW - MINUTE, NOW)

    def lose_reply(snapshot):
        if is_applied:
            write(snapshot)
        raise UnavailableError("timed out")

    with monkeypatch.context() as patch:
        patch.setattr(scene.shards, "write", lose_reply)
        with pytest.raises(UnavailableError):
            scene.add(owner, NOW - MINUTE)
    assert scene.add(owner, NOW - MINUTE)
    assert (scene.state.n, scene.state.entries[Slot(int(NOW - MINUTE) * 1000, "")].n) == (4, 3)


def test_an_owner_notices_that_redis_went_back_even_with_its_own_token_there(scene):
    owner = scene.owner()
    scene.add(owner, NOW)
    older = scene.redis.dump(scene.key)
    scene.add(owner, NOW - MINUTE)
    scene.redis.restore(scene.key, 0, older, replace=True)
    assert not owner.save(1, None, NOW)
    scene.claim(owner)
    assert owner.shard.next_offset == 1


@pytest.mark.parametrize("field", ["state", "base:", CLOSED])
def test_damage_is_found_and_the_shard_is_set_aside_and_read_again(scene, field):
    owner = scene.owner()
    scene.add(owner, NOW - MINUTE, NOW)
    scene.redis.hset(scene.key, field, b"damage")
    owner.scrub(NOW)
    assert owner.stage is Stage.UNCLAIMED
    scene.claim(owner)
    assert owner.shard.next_offset == 0
    assert scene.redis.hget(f"{scene.key}:damaged", field) == b"damage"
    assert scene.add(owner, NOW)
    assert scene.state.n == 1


def test_a_damaged_window_alone_is_dropped_when_kafka_could_not_rebuild_the_total(scene):
    owner = scene.owner()
    scene.add(owner, NOW - MINUTE, NOW)
    scene.redis.hset(scene.key, CLOSED, b"damage")
    owner.scrub(NOW)
    scene.claim(owner, held=range(1, 100))
    owner.save(1, None, time.time())
    assert (scene.state.n, scene.state.untimed) == (2, {"damaged": 1})
    assert not scene.redis.hexists(scene.key, CLOSED)


def test_a_shard_of_a_later_format_stops_the_consumer_and_is_left_alone(scene, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("densketch.stream.frame.seal.__defaults__", (99,))
        scene.add(scene.owner(), NOW)
    stored = scene.shards.states()
    with pytest.raises(NewerFormatError, match="upgrade"):
        scene.owner()
    assert scene.shards.states() == stored


@pytest.mark.parametrize(("mirrored", "lost"), [(0, 0), (70, 40)])
def test_records_that_expired_are_a_loss_only_if_the_group_had_read_the_partition(scene, mirrored, lost):
    scene.add(scene.owner(held=range(40, 100), mirrored=mirrored), NOW)
    assert (scene.state.lost_offsets, scene.state.next_offset) == (lost, 41)
