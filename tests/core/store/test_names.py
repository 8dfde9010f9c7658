"""The stream's list of later texts in a real Redis, as consumers and the snapshotter share it."""

import json
from collections import Counter
from contextlib import closing

import pytest
import redis

from densketch.errors import UnavailableError
from densketch.settings import ConsumerSettings
from densketch.store import Store
from densketch.stream.definition import Definition
from densketch.wire.parse import request_from_fields
from densketch_consumer.intake import Intake
from densketch_consumer.kafka.partition_batch import Run
from densketch_consumer.metrics import Metrics
from densketch_consumer.shards.life import Life
from densketch_snapshotter.mirror.mirror import Mirror
from densketch_snapshotter.requests.handler import answer
from tests.consumer.kafka.messages import made_message
from tests.core.events.sketching import NOW, template_of
from tests.servers.topics import unique_name


class Owner:
    """A consumer of one partition, whose log is `kinds`."""

    def __init__(self, rig, partition):
        self.kinds, shards, metrics = [], rig.store.shards(rig.definition), Metrics("s")
        self.intake = Intake(ConsumerSettings(topic="t"), rig.definition, shards, None, metrics)
        self.life = Life(partition, shards, rig.definition, 1.0, metrics)
        self.claim()

    def claim(self):
        self.intake.forget()
        self.life.claim("", range(len(self.kinds)), lambda: 0, NOW)

    def read(self, *kinds):
        self.kinds += kinds
        values = [json.dumps({"kind": kind}).encode() for kind in self.kinds]
        run = Run([made_message(offset=offset, value=value) for offset, value in enumerate(values)])
        self.intake.take(run, self.life.shard, NOW)
        return self

    def save(self):
        return self.life.save(2, None, NOW)


class Rig:
    def __init__(self, url, name, store):
        template = template_of([{"kind": "old"}] * 10)
        self.store, self.mirror = store, Mirror(name, store)
        self.definition = store.propose(Definition(id="d", topic="t", template=template, window=0))
        self._redis, self._keys = redis.Redis.from_url(url), f"densketch:{{{name}}}:d:"

    def counts(self):
        view = self.mirror.refresh(NOW)
        count = sum(state.n for state in view.states.values())
        reply = answer(request_from_fields({"op": "generate", "count": count}), view, NOW)
        return Counter(json.loads(event)["kind"] for event in reply.events)

    def copy(self):
        return {key: self._redis.dump(self._keys + key) for key in ("names", "shard:0", "shard:1")}

    def go_back(self, copy):
        for key, dumped in copy.items():
            self._redis.delete(self._keys + key)
            if dumped:
                self._redis.restore(self._keys + key, 0, dumped)


@pytest.fixture
def rig(redis_url):
    name = unique_name()
    with closing(Store(redis_url, name)) as store:
        yield Rig(redis_url, name, store)


def test_texts_that_shards_meet_in_another_order_have_one_code(rig):
    first, second = Owner(rig, 0), Owner(rig, 1)
    assert first.read("a", "b", "old").save()
    assert rig.counts() == {"a": 1, "b": 1, "old": 1}
    assert second.read("c", "b", "b").save()
    assert first.read("c").save()
    assert rig.counts() == {"a": 1, "b": 3, "c": 2, "old": 1}
    assert rig.mirror.refresh(NOW).contents.definition.columns[0].categories == ("old", "a", "b", "c")


@pytest.mark.parametrize("reads_on", [False, True])
def test_a_shard_that_counted_under_a_lost_code_is_refused_and_counts_again(rig, reads_on):
    first, second = Owner(rig, 0), Owner(rig, 1)
    assert first.read("a").save()
    earlier = rig.copy()
    first.read("x", "x")
    assert rig.counts() == {"a": 1}
    rig.go_back(earlier)
    assert second.read("y").save()
    if reads_on:
        with pytest.raises(UnavailableError):
            first.read("z")
        first.read()
    assert not first.save()
    first.claim()
    assert first.read().save()
    assert rig.counts() == Counter(first.kinds + second.kinds)


def test_a_shard_whose_names_alone_are_lost_is_counted_again(rig):
    owner = Owner(rig, 0)
    assert owner.read("a", "b").save()
    rig.go_back({"names": None})
    assert not owner.save()
    owner.claim()
    assert owner.life.shard.next_offset == 0
    assert owner.read("c").save()
    assert rig.counts() == {"a": 1, "b": 1, "c": 1}
