"""`densketch run` on a Redis of its own."""

import json

import psutil
from confluent_kafka import Producer

from densketch_cli.main import run
from tests.servers.topics import create_topic, produce


def orders(start, stop):
    return ({"price": number * 7 % 101 + 0.5, "items": number % 9} for number in range(start, stop))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_counts_are_exact_after_a_kill_and_nothing_stays_behind(services, tmp_path, capsys):
    kafka, topic, folder = services.kafka, services.topic, str(tmp_path / "state")
    produce(kafka, topic, [*orders(0, 1500), {"price": "n/a yet", "items": 1}])
    # A killed member keeps its partitions for a session, unless its successor has its name.
    service = services.run("--data-dir", folder, "-X", "group.instance.id=run")
    service.wait_for_metric("densketch_n", 1501)
    assert f"The page is at {service.url}/\n" in service.log()
    assert "static/main.js" in service.get("/").text
    stats = json.loads(service.get("/api/stats").text)
    assert (stats["unreadable"], stats["retention_seconds"]) == ({"price": 1}, 25 * 3600)
    stream = ["--kafka", kafka, "--topic", topic, "--data-dir", folder]
    assert run(["reference", "set", *stream]) == 0

    children = psutil.Process(service.pid).children(recursive=True)
    assert any("server" in child.name() or "redis" in child.name() for child in children)
    produce(kafka, topic, orders(1500, 4000))
    service.kill()
    service.launch().wait_for_metric("densketch_n", 4001)
    assert service.metric("densketch_consumer_records_total") <= 2500
    children += psutil.Process(service.pid).children(recursive=True)
    assert service.stop() == 0
    assert all(map(has_ended, children))

    capsys.readouterr()
    assert run(["reference", "show", *stream]) == 0
    assert "reference: 1,501 records" in capsys.readouterr().out


def events(start, stop, countries, **more):
    for number in range(start, stop):
        price, country = number * 7 % 101 + 0.5, countries[number % len(countries)]
        yield {"id": f"order-{number}", "customer": {"country": country}, "price": price, **more}


def test_a_quiet_topic_refits_its_events_and_is_not_held_up_by_a_flooded_one(services, real_kafka, redis_url):
    quiet, flooded = services.topic, create_topic(real_kafka, f"{services.topic}-flooded", 1)
    produce(real_kafka, quiet, events(0, 20, ["de", "fr"]))
    produce(real_kafka, flooded, orders(0, 200))
    soon = ("--warmup-timeout", "100ms", "--warmup-records", "150")
    service = services.run("--redis", redis_url, "--topic", f"{quiet},{flooded}", *soon)

    def ask(question):
        return json.loads(service.get(f"/streams/{quiet}/api/{question}").text)

    service.wait_for_metric("densketch_n", 20, stream=quiet)
    assert "tip" not in ask("stats")["columns"]
    produce(real_kafka, quiet, events(20, 200, ["uk"], tip=1.5))
    service.wait_until(lambda: "tip" in ask("stats")["columns"], "the refit")
    service.wait_for_metric("densketch_n", 200, stream=quiet)
    generated = ask("generate?count=1000&seed=1")["events"]
    assert {(each["customer"]["country"], each.get("tip")) for each in generated} == {
        ("de", None),
        ("fr", None),
        ("uk", 1.5),
    }

    producer, batch, sent = Producer({"bootstrap.servers": real_kafka}), json.dumps([*orders(0, 5000)]), 200

    def flood():
        """Keeps the topic a million records ahead of its consumer, and gives the count of those read."""
        nonlocal sent
        read = service.metric("densketch_consumer_records_total", stream=flooded)
        while sent < read + 1_000_000:
            producer.produce(flooded, batch)
            sent += 5000
        producer.flush(60)
        return read

    service.wait_until(lambda: flood() > 200, "the flood to arrive")
    produce(real_kafka, quiet, events(200, 210, ["uk"], tip=1.5))
    service.wait_until(lambda: flood() and ask("stats")["n"] == 210, "the quiet topic's new records")
    assert service.metric("densketch_consumer_records_total", stream=flooded) < sent
