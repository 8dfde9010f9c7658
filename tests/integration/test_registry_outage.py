"""Avro through real services, with the registry down during the warm-up and again when the schema changes."""

import json

import numpy as np

from tests.consumer.decode.registry.registries import HttpRegistry
from tests.servers.topics import produce
from tests.servers.waiting import wait_until

DOWN = (503, "down")


def schema(*names):
    fields = [{"name": name, "type": "double"} for name in names]
    return {"schema": json.dumps({"type": "record", "name": "Row", "fields": fields})}


def avro(schema_id, count, width):
    rows = np.random.default_rng(schema_id).normal(size=(count, width))
    return [b"\0" + schema_id.to_bytes(4, "big") + row.astype("<f8").tobytes() for row in rows]


def test_records_wait_for_the_registry_and_are_counted_once(kafka, topic, services):
    with HttpRegistry({1: schema("a", "b"), 2: schema("b", "c", "a")}) as registry:

        def send_while_down(messages):
            registry.failure = DOWN
            registry.requests.clear()
            produce(kafka, topic, messages)
            wait_until(lambda: len(registry.requests) >= 3, "the consumer to ask again")
            registry.failure = None

        services.consumer("--schema-registry", f"http://{registry.address}")
        snapshotter = services.snapshotter()
        send_while_down(avro(1, 1200, 2))
        snapshotter.wait_for_metric("densketch_n", 1200)
        send_while_down(avro(2, 300, 3))
        snapshotter.wait_for_metric("densketch_n", 1500)
