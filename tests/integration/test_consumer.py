"""The consumer as a process, watched through what it stores."""

import json
import threading

import numpy as np
import pytest
from confluent_kafka import Consumer, TopicPartition

from densketch.settings import ConsumerSettings, DefinitionSettings
from densketch.store import Store
from densketch.stream.shard_state import ShardState
from densketch_consumer.defining import rebuild
from tests.servers.topics import admin_client, produce, read_topic, unique_name
from tests.servers.waiting import wait_for_value, wait_until


@pytest.fixture
def store(services):
    return Store(services.redis_url, services.topic)


def events(count, shift=0.0, **more):
    values = np.random.default_rng(count).normal(shift, 1, size=(count, 2)).tolist()
    return [{"id": i, "ts": 1_700_000_000 + i, "a": a, "b": b, **more} for i, (a, b) in enumerate(values)]


def states(store):
    definition = store.definition()
    blobs = store.shards(definition).states() if definition else {}
    return [ShardState.from_bytes(blob) for blob in blobs.values()]


def wait_for_n(store, n):
    wait_for_value(lambda: sum(state.n for state in states(store)), n, "n", timeout=120)


def test_consumers_warm_up_on_the_whole_topic_agree_and_count_every_record(services, store):
    consumers = [services.consumer(), services.consumer("--log-format", "json")]
    produce(services.kafka, services.topic, events(312))
    wait_until(lambda: (warmup := store.warmup()) and warmup.seen == 312, "312 records seen", timeout=120)
    assert store.definition() is None
    for consumer in consumers:  # One may have got this far before the other listens.
        assert wait_until(lambda each=consumer: each.get("/readyz").status, "an answer", timeout=120) == 503

    produce(services.kafka, services.topic, events(700))
    wait_for_n(store, 1012)
    for consumer in consumers:
        consumer.wait_ready()
    said = next(line for line in map(json.loads, consumers[1].log().splitlines()) if "features" in line)
    assert (said["features"], sorted(said["left_out"])) == (["a", "b"], ["id", "ts"])
    assert said["definition"] == store.definition().id
    assert said["definition"] in consumers[0].log()

    contrary = services.consumer("--features", "a", "--window", "1m")
    wait_until(lambda: "stored definition" in contrary.log(), "the refusal")
    assert "--features is 'a' here and 'a,b' in the stored definition; --window is 1m" in contrary.log()
    assert contrary.wait() == 2


def test_sigterm_saves_what_the_interval_has_not_and_kafka_s_offsets_mirror_it(services, store):
    produce(services.kafka, services.topic, events(4))
    consumer = services.consumer("--snapshot-interval", "1h", "--grid", "regular", "--width", "0.5")
    wait_until(lambda: [state.n for state in states(store)] == [1] * 4, "the first snapshots", timeout=120)
    produce(services.kafka, services.topic, events(40))
    consumer.wait_for_metric("densketch_consumer_records_total", 44)
    assert sum(state.n for state in states(store)) == 4
    assert consumer.stop() == 0
    assert sum(state.n for state in states(store)) == 44

    reader = Consumer({"bootstrap.servers": services.kafka, "group.id": f"densketch.{services.topic}"})
    committed = reader.committed([TopicPartition(services.topic, each) for each in range(4)], timeout=30)
    reader.close()
    assert [each.offset for each in committed] == [11] * 4


@pytest.mark.usefixtures("real_kafka")
def test_bad_records_are_counted_logged_once_and_dead_lettered_unchanged(services, store):
    dead = unique_name("dead")
    produce(services.kafka, services.topic, [*events(3), b"\xffoops", None, b"\xffagain", *events(2)], 1)
    flags = (
        "--warmup-records",
        "5",
        "--dead-letter-topic",
        dead,
        "-X",
        "partition.assignment.strategy=range",
    )
    consumer = services.consumer(*flags)
    wait_for_n(store, 5)
    state = next(state for state in states(store) if state.partition == 1)
    assert (sum(state.rejected.values()), sum(state.skipped.values()), state.next_offset) == (2, 1, 8)
    assert consumer.log().count("rejected a record") == 1

    letters = [(letter.value(), dict(letter.headers())) for letter in read_topic(services.kafka, dead)]
    assert [(value, h["densketch_partition"], h["densketch_offset"]) for value, h in letters] == [
        (b"\xffoops", b"1", b"3"),
        (b"\xffagain", b"1", b"5"),
    ]
    assert {headers["densketch_reason"].decode() for _, headers in letters} == state.rejected.keys()


@pytest.mark.usefixtures("real_kafka")
def test_a_rebuild_says_what_is_gone_switches_when_caught_up_and_deletes_nothing(services, store):
    produce(services.kafka, services.topic, events(2000))
    services.consumer()
    wait_for_n(store, 2000)
    old = store.definition()
    produce(services.kafka, services.topic, events(12_000, shift=100, c=1.5))
    wait_for_n(store, 14_000)
    admin = admin_client(services.kafka)
    for future in admin.delete_records([TopicPartition(services.topic, 0, 300)]).values():
        future.result(30)

    addresses = {"kafka": services.kafka, "redis": services.redis_url, "topic": services.topic}
    settings = ConsumerSettings(**addresses, definition=DefinitionSettings(window=60))
    planned = rebuild.plan(settings, threading.Event())
    assert (planned.counted, planned.gone_records, planned.retained_offsets) == (14_000, 300, 13_700)
    assert [column.name for column in planned.definition.columns] == ["a", "b", "c"]
    assert store.definition("next") is None

    answering = []
    assert rebuild.run(
        settings, planned, threading.Event(), lambda *_: answering.append(store.definition().id)
    )
    assert set(answering) == {old.id}
    assert store.definition().id == planned.definition.id
    assert sum(state.n for state in states(store)) == 13_700
    produce(services.kafka, services.topic, events(100, shift=100))
    wait_for_n(store, 13_800)
    assert store.former_ids() == [old.id]
    assert len(store.shards(old).states()) == 4

    # What Kafka had dropped before a rebuild began is no loss to it, the second time either.
    assert rebuild.run(
        settings, rebuild.plan(settings, threading.Event()), threading.Event(), lambda *_: None
    )
    assert [(state.lost_offsets, state.n > 0) for state in states(store)] == [(0, True)] * 4
