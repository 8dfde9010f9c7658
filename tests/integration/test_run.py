"""`densketch run` on a Redis of its own."""

import json

import psutil

from densketch_cli.main import run
from tests.servers.topics import produce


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
