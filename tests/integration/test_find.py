"""`densketch find` against a real Kafka and running services."""

import json
import threading

import numpy as np
import pytest
from confluent_kafka import ConsumerGroupTopicPartitions, TopicPartition

from densketch.client.sender import Sender
from densketch.errors import UnavailableError
from densketch.records.times import format_time
from densketch_cli.finding.search import Search
from densketch_cli.main import run
from tests.servers import topics
from tests.servers.services import Services

START, COUNT = 1_700_000_000, 2000
WILD = {"at": START + COUNT, "price": 9000, "items": 3, "status": "paid"}


def orders():
    rng = np.random.default_rng(0)
    for number in range(COUNT):
        order = {"at": START + number, "price": round(rng.normal(20, 2), 2), "items": int(rng.integers(1, 6))}
        yield order | {"status": "paid" if number % 50 else "failed"}


@pytest.fixture(scope="module")
def shop(real_kafka, redis_url, tmp_path_factory):
    topic = topics.create_topic(real_kafka, topics.unique_name(), partitions=2)
    topics.produce(real_kafka, topic, orders())
    with Services(real_kafka, redis_url, topic, tmp_path_factory.mktemp("find")) as services:
        consumer = services.consumer("--time-field=at")
        services.snapshotter().wait_for_metric("densketch_n", COUNT)
        consumer.stop()
        yield services


@pytest.fixture
def find(shop, capsys):
    def command(*flags, code=0):
        status = run(["find", "--kafka", shop.kafka, "--topic", shop.topic, "--timeout=90s", *flags])
        out, err = capsys.readouterr()
        assert status == code, err
        return [json.loads(line) for line in out.splitlines()], err

    return command


def span(start, end):
    return "--from", format_time(START + start), "--to", format_time(START + end)


def test_records_come_with_the_offsets_that_hold_them(shop, find):
    found, said = find(*span(1000, 1200), "--where=status=failed")
    assert [each["record"]["at"] - START for each in found] == [1000, 1050, 1100, 1150]
    held = {
        (each.partition(), each.offset()): each.value() for each in topics.read_topic(shop.kafka, shop.topic)
    }
    assert all(json.loads(held[each["partition"], each["offset"]]) == each["record"] for each in found)
    assert all(0 <= each["score"] < 4 and each["causes"] for each in found)
    assert said == "found 4 among 200 records\n"
    assert len(find("--last=10m", "-n", "3")[0]) == 3
    assert "none of them has a value in statsu" in find("--where=statsu=failed")[1]


def test_a_detector_loses_nothing_when_it_cannot_write_and_refreshes_its_sketch(shop, find, monkeypatch):
    stop, adopted, adopt = threading.Event(), [], Search.adopt
    monkeypatch.setattr("densketch_cli.commands.find.stop_on_signals", lambda: stop)
    out = topics.create_topic(shop.kafka, topics.unique_name(), partitions=1)
    detector = ("--unusual=4", "--follow", "--to-topic", out, "--refresh=1s")
    topics.produce(shop.kafka, shop.topic, [WILD | {"price": 8000}])
    stop.set()
    find(*detector)
    stop.clear()

    def refuse(*_):
        raise UnavailableError("Kafka is away")

    topics.produce(shop.kafka, shop.topic, [WILD, WILD | {"price": 20}])
    with monkeypatch.context() as broken:
        broken.setattr(Sender, "send", refuse)
        assert "Kafka is away" in find(*detector, code=1)[1]

    def adopt_until_found(search, stats):
        adopt(search, stats)
        adopted.append(stats.n)
        if search.found:
            stop.set()

    monkeypatch.setattr(Search, "adopt", adopt_until_found)
    find(*detector)
    [written] = [json.loads(each.value()) for each in topics.read_topic(shop.kafka, out)]
    assert (written["record"], next(iter(written["causes"])), len(adopted) > 1) == (WILD, "price", True)

    stop.clear()
    topics.produce(shop.kafka, shop.topic, [WILD | {"price": 7000}])
    find(*detector, "-n", "1")
    assert [json.loads(each.value())["record"]["price"] for each in topics.read_topic(shop.kafka, out)] == [
        9000,
        7000,
    ]


def test_it_says_when_kafka_no_longer_has_the_span(shop, find, monkeypatch):
    admin = topics.admin_client(shop.kafka)
    for deletion in admin.delete_records([TopicPartition(shop.topic, at, 250) for at in (0, 1)]).values():
        deletion.result(30)
    oldest = f"the oldest record left is from {format_time(START + 500)}"
    assert f"Kafka no longer has the span: {oldest}" in find(*span(0, 400), code=1)[1]
    found, said = find(*span(400, 600))
    assert (len(found), f"all of the span: in the partitions 0, 1, {oldest}" in said) == (100, True)
    assert "no longer" not in find(*span(600, 700))[1]

    monkeypatch.setattr("densketch_cli.commands.find.stop_on_signals", threading.Event)
    out = topics.unique_name()
    behind = ConsumerGroupTopicPartitions(
        f"densketch.{shop.topic}.find.{out}", [TopicPartition(shop.topic, at, 100) for at in (0, 1)]
    )
    for change in admin.alter_consumer_group_offsets([behind]).values():
        change.result(30)
    assert "Kafka deleted 150 unread offsets" in find("--follow", "--to-topic", out, "-n", "1")[1]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--follow", "--last=1h"], "either --follow or a span"),
        (["--to-topic=t"], "cannot be the stream's"),
        (["-n", "0"], "at least 1"),
        (list(span(5, 1)), "--from must be before --to"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_read(kafka, flags, cause, capsys):
    assert run(["find", "--kafka", kafka, "--topic=t", *flags]) == 2
    assert cause in capsys.readouterr().err
