"""A stream on real servers, whose consumer and snapshotter run in the test's thread when told to."""

import threading
import time
from contextlib import contextmanager
from functools import partial

import numpy as np
from confluent_kafka import TopicPartition
from redis import Redis

from densketch.records.times import format_time
from densketch.settings import ConsumerSettings, DefinitionSettings, SketchSettings
from densketch.store import Store
from densketch.stream.shard_state import ShardState
from densketch.wire.parse import request_from_fields
from densketch_cli.main import run
from densketch_consumer.defining.agreement import agree
from densketch_consumer.loop import Loop
from densketch_consumer.surroundings import surroundings
from densketch_snapshotter.mirror.mirror import Mirror
from densketch_snapshotter.requests.handler import answer
from tests.servers.topics import admin_client, produce
from tests.servers.waiting import wait_until

HOUR = 3600
START = 1_700_006_400  # A period of the history begins here.
DEFINITION = DefinitionSettings(
    features=("price", "quantity", "device"),
    time_field="at",
    segment_by="region",
    window=HOUR,
    retention=2 * HOUR,
    sketch=SketchSettings(buckets=1024, rules=False),
)


def orders(hour, count=200, price=20, regions=("eu", "eu", "eu", "us", "us"), **more):
    rng = np.random.default_rng(hour)
    return [
        {
            "at": START + hour * HOUR + index * HOUR // count,
            "price": round(rng.normal(price, 3), 2),
            "quantity": int(rng.integers(1, 6)),
            "device": "phone" if index % 5 else "tablet",
            "region": regions[index % len(regions)],
            **more,
        }
        for index in range(count)
    ]


class Stream:
    def __init__(self, kafka, redis_url, topic, capsys):
        self.kafka, self.redis_url, self.topic, self._capsys = kafka, redis_url, topic, capsys
        self.admin = admin_client(kafka)
        self.redis = Redis.from_url(redis_url)
        self.store = Store(redis_url, topic)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.store.close()
        self.redis.close()

    def settings(self, definition=DEFINITION):
        return ConsumerSettings(
            kafka=self.kafka,
            topic=self.topic,
            redis=self.redis_url,
            definition=definition,
            warmup_records=100,
            snapshot_interval=0.05,
        )

    def send(self, *batches):
        produce(self.kafka, self.topic, [message for batch in batches for message in batch])

    @contextmanager
    def consumer(self, definition=DEFINITION):
        """Yields a loop that has counted all there is, and is still in its group."""
        with surroundings(self.settings(definition)) as around:
            agreed = agree(around, threading.Event())
            loop = Loop(around, agreed, partial(around.store.propose, agreed))
            ends = {number: span.stop for number, span in around.cluster.bounds(self.topic, (0, 1)).items()}

            def is_done():
                loop.step()
                states = self.states().items()
                return {number: state.next_offset for number, state in states if state.sequence} == ends

            try:
                wait_until(is_done, "the consumer to catch up", interval=0)
                yield loop
            finally:
                loop.close(save=False)

    def count(self, *batches, definition=None):
        self.send(*batches)
        with self.consumer(definition or (DefinitionSettings() if self.store.definition() else DEFINITION)):
            pass

    def states(self, role="current"):
        stored = self.store.shards(self.store.definition(role)).states()
        return {partition: ShardState.from_bytes(blob) for partition, blob in stored.items()}

    @property
    def n(self):
        return sum(state.n for state in self.states().values())

    def drop_records(self, before):
        """What Kafka's retention does, to each partition."""
        places = [TopicPartition(self.topic, partition, before) for partition in (0, 1)]
        for deleted in self.admin.delete_records(places).values():
            deleted.result(30)

    def stored(self, name=None):
        """Every key's value, read without densketch."""
        prefix = f"densketch:{{{name or self.topic}}}:".encode()
        return {
            key.removeprefix(prefix): (
                self.redis.hgetall(key) if self.redis.type(key) == b"hash" else self.redis.smembers(key)
            )
            for key in self.redis.scan_iter(prefix + b"*", 10_000)
        }

    def empty_redis(self):
        self.redis.delete(*self.redis.scan_iter(f"densketch:{{{self.topic}}}:*", 10_000))

    def command(self, line, code=0):
        name, *rest = line.split()
        status = run([name, "--kafka", self.kafka, "--topic", self.topic, "--redis", self.redis_url, *rest])
        out, err = self._capsys.readouterr()
        assert status == code, out + err
        return out + err

    def answers(self):
        """A snapshotter as of now. `hours` are counted from START."""
        view = Mirror(self.topic, self.store).refresh(time.time())

        def ask(op, hours=None, **fields):
            span = dict(
                zip(("from", "to"), (format_time(START + each * HOUR) for each in hours or ()), strict=False)
            )
            return answer(request_from_fields({"op": op, **span, **fields}), view, time.time())

        return ask
