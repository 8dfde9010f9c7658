"""A stream with --events, from the topic to generated messages."""

import json
import time
import urllib.request
from collections import Counter
from datetime import datetime

from confluent_kafka import Producer

from densketch import Client
from tests.core.events.sketching import structures
from tests.core.events.streams import START, orders
from tests.integration.test_commands import densketch as densketch
from tests.integration.test_commands import status_once
from tests.servers.topics import read_topic

COUNT = 3000


def produce(services, events):
    producer = Producer({"bootstrap.servers": services.kafka})
    for event in events:
        producer.produce(services.topic, json.dumps(event).encode(), event["order_id"].encode())
    assert producer.flush(60) == 0


def test_late_texts_are_named_once_and_generated_events_reach_a_topic(services, densketch, make_topic):
    real = list(orders(COUNT))
    flags = ("--events", "--time-field", "created_at", "--segment-by", "category", "--warmup-records", "500")
    produce(services, real[:1000])
    first, snapshotter = services.consumer(*flags), services.snapshotter()
    snapshotter.wait_for_metric("densketch_n", 1000)
    produce(services, real[1000:2000])
    snapshotter.wait_for_metric("densketch_n", 2000)
    first.stop()
    services.consumer(*flags)
    produce(services, real[2000:])
    snapshotter.wait_for_metric("densketch_n", COUNT)

    with Client(services.kafka, services.topic, timeout=120) as client:
        events = client.generate(COUNT, seed=1).events
        assert structures(events) == structures(real)
        for code in (
            lambda e: e["status"],
            lambda e: (e["sku"], e["category"]),
            lambda e: e["customer"]["zip"],
        ):
            assert Counter(map(code, events)) == Counter(map(code, real))
        assert abs(datetime.fromisoformat(events[0]["created_at"]).timestamp() - time.time()) < 600
        sample = client.sample(50, where={"status": ["on_hold", "failed"], "coupon": None})
        assert set(sample.rows[:, sample.columns.index("status")]) == {"on_hold", "failed"}

    lines = densketch(
        "generate -n 40 --segment toys --where status=on_hold --to 2025-03-03T00:20:00Z"
    ).splitlines()
    chosen = list(map(json.loads, lines))
    assert {(event["category"], event["status"]) for event in chosen} == {("toys", "on_hold")}
    assert all(
        0 <= (datetime.fromisoformat(event["created_at"]) - START).total_seconds() <= 1200 for event in chosen
    )

    staging, began = make_topic(), time.monotonic()
    densketch(f"generate -n 250 --to-topic {staging} --rate 200")
    assert time.monotonic() - began > 1.2
    messages = read_topic(services.kafka, staging)
    assert len({message.key() for message in messages}) == 250
    assert all(message.key().decode() == json.loads(message.value())["order_id"] for message in messages)
    assert "own topic" in densketch(f"generate --to-topic {services.topic}", code=2)

    def fetched(route):
        with urllib.request.urlopen(f"{snapshotter.url}/api/{route}") as response:
            return response.read()

    assert json.loads(fetched("generate?count=3&seed=1&stamp_from=2030-01-01T00:00:00Z"))["events"] == list(
        map(json.loads, fetched("generate.jsonl?count=3&seed=1&stamp_from=2030-01-01T00:00:00Z").splitlines())
    )
    plot = json.loads(fetched("heatmap?columns=sku&columns=status"))
    assert (len(plot["x"]["labels"]), plot["y"]["labels"][:2]) == (41, ["failed", "on_hold"])
    assert abs(sum(plot["shares"]) - 1) < 1e-9


def test_a_plain_stream_says_how_to_add_events_and_a_rebuild_adds_them(services, densketch):
    real = list(orders(1000))
    produce(services, real)
    services.consumer()
    services.snapshotter().wait_for_metric("densketch_n", 1000)
    assert f"densketch rebuild --topic {services.topic} --events" in densketch("generate", code=1)
    densketch("rebuild --events")
    status_once(densketch, lambda stats: "(form)" in stats["columns"] and stats["n"] == 1000)
    assert structures(map(json.loads, densketch("generate").splitlines())) == structures(real)
