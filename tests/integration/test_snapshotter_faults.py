"""A snapshotter's life: requests from before its start, a kill in mid-reply, a replica, and Redis away."""

import json
import re
import time
from collections import Counter
from contextlib import closing

import numpy as np
import pytest
from confluent_kafka import Consumer, TopicPartition

from densketch import Client
from tests.integration.served import N, fill, post, replies
from tests.servers.local_redis import LocalRedis
from tests.servers.services import Services
from tests.servers.topics import create_topic, read_topic, unique_name
from tests.servers.waiting import wait_for_value, wait_until

HEAD = re.compile(rb'"reply_id":"(\w+)","part":(\d+),"parts":(\d+)')


@pytest.fixture(scope="module")
def redis(tmp_path_factory):
    with LocalRedis(tmp_path_factory.mktemp("redis")) as server:
        yield server


@pytest.fixture(scope="module")
def services(real_kafka, redis, tmp_path_factory):
    """The tests follow one another, each with the snapshotter that the last one left."""
    topic = create_topic(real_kafka, unique_name(), 2)
    create_topic(real_kafka, f"{topic}.requests", 2)
    create_topic(real_kafka, f"{topic}.replies", 1)
    with Services(real_kafka, redis.url, topic, tmp_path_factory.mktemp("services")) as started:
        consumer = fill(started)
        consumer.wait_for_metric("densketch_consumer_records_total", N)
        assert consumer.stop() == 0
        yield started


@pytest.fixture
def snapshotter(services):
    running = [service for service in services.started if service.running]
    return running[0] if running else services.snapshotter().wait_ready()


def test_a_request_from_just_before_the_start_is_answered_and_a_stale_one_is_dropped(services):
    post(services, {"id": "stale", "op": "stats"}, partition=0, timestamp=int((time.time() - 600) * 1000))
    post(services, {"id": "early", "op": "sample"}, partition=0)
    snapshotter = services.snapshotter("--max-request-age", "5m")
    assert json.loads(replies(services, "early")[0].value())["n"] == N
    assert snapshotter.metric("densketch_dropped_requests_total") == 1
    assert b"stale" not in [each.key() for each in read_topic(services.kafka, f"{services.topic}.replies")]


def test_a_replica_gives_the_same_rows_and_finishes_what_a_killed_one_had_begun(services, snapshotter):
    replica = services.snapshotter().wait_ready()

    def ask(partition):
        """The rows, and who answered."""
        before = replica.metric("densketch_requests_total")
        post(services, {"id": (name := unique_name()), "op": "sample", "seed": 1}, partition=partition)
        rows = json.loads(replies(services, name)[0].value())["rows"]
        return rows, replica if replica.metric("densketch_requests_total") > before else snapshotter

    wait_until(lambda: ask(0)[1] is not ask(1)[1], "each replica to have a partition")
    (rows, victim), (other_rows, _) = ask(0), ask(1)
    assert rows == other_rows

    place = TopicPartition(f"{services.topic}.replies", 0)
    group = f"densketch.{services.topic}.snapshotter"
    with closing(Consumer({"bootstrap.servers": services.kafka, "group.id": group})) as watcher:
        start = watcher.get_watermark_offsets(place)[1]
        post(services, {"id": "huge", "op": "sample", "count": 500_000}, partition=0)
        wait_until(lambda: watcher.get_watermark_offsets(place)[1] > start, "a first part", interval=0.005)
        victim.kill()

    def answers():
        """For each answer in turn, whether all of its parts have come."""
        heads = [HEAD.search(message.value()).groups() for message in replies(services, "huge")]
        seen = Counter((reply_id, int(parts)) for reply_id, _, parts in set(heads))
        return sorted(count == parts for (_, parts), count in seen.items())

    wait_for_value(answers, [False, True], "one answer cut short and one whole")


def test_answers_go_on_while_redis_is_down_and_when_it_comes_back_empty(services, redis, snapshotter):
    with Client(services.kafka, services.topic, timeout=90) as client:
        rows = client.sample(seed=1, last="1h").rows
        redis.kill()
        snapshotter.wait_for_metric("densketch_redis_up", 0)
        reply = client.sample(seed=1, last="1h")
        assert np.array_equal(reply.rows, rows)
        assert "is not available" in reply.warnings[0]
        redis.start()
        wait_until(lambda: "no longer holds the stream" in client.stats().warnings[0], "the new cause")
        assert client.sample().n == snapshotter.metric("densketch_n") == N
    assert (snapshotter.is_ready(), snapshotter.stop()) == (True, 0)
