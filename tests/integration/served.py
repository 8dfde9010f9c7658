"""A small segmented stream that real services serve, for tests of those who ask."""

import json
from contextlib import contextmanager

import numpy as np
from confluent_kafka import Producer

from densketch import Client
from tests.servers.services import Services
from tests.servers.topics import create_topic, read_topic, unique_name
from tests.servers.waiting import wait_until
from tests.snapshotter.streams import records

FIRST_MINUTE = 1_700_000_040
COLUMNS = ["x", "y", "age", "device"]
N = 8000


def fill(services, *consumer_flags):
    """Two minutes of 4,000 records, a quarter of them from "us". x moves in the second."""
    consumer = services.consumer(
        *("--features", ",".join(COLUMNS), "--segment-by", "region", "--time-field", "at", "--window", "1m"),
        *consumer_flags,
    )
    rows = np.vstack([records(N // 2, 1), records(N // 2, 2, shift=1)])
    table = dict(zip(COLUMNS, rows.T, strict=True)) | {"device": np.where(rows[:, 3], "tablet", "phone")}
    with Client(services.kafka, services.topic) as client:
        client.send(
            table,
            segments=np.tile(["eu", "eu", "eu", "us"], N // 4),
            times=FIRST_MINUTE + np.repeat([30, 90], N // 2),
        )
    return consumer


@contextmanager
def served_stream(kafka, redis_url, folder):
    with Services(kafka, redis_url, create_topic(kafka, unique_name(), 2), folder) as services:
        fill(services)
        services.snapshotter("--reply-topics", "allowed-*").wait_for_metric("densketch_n", N)
        yield services


def post(services, request, headers=None, **options):
    """Sends one request as a plain Kafka client would."""
    producer = Producer({"bootstrap.servers": services.kafka})
    value = request if request is None or isinstance(request, bytes) else json.dumps(request).encode()
    producer.produce(f"{services.topic}.requests", value, headers=headers or [], **options)
    assert producer.flush(60) == 0


def replies(services, key, topic=None, count=1):
    """Waits for `count` messages with that key."""

    def look():
        messages = read_topic(services.kafka, topic or f"{services.topic}.replies")
        ours = [message for message in messages if message.key() == key.encode()]
        return ours if len(ours) >= count else None

    return wait_until(look, f"the reply to {key}")
