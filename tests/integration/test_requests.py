"""`Client`, plain Kafka clients and the frameworks' stock clients against real services."""

import asyncio
import json
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from densketch import Client
from densketch.errors import RequestError, SettingsError, UnavailableError
from tests.integration.served import COLUMNS, FIRST_MINUTE, N, post, replies, served_stream
from tests.servers.kafka_jars import classpath
from tests.servers.ports import HOST, free_port
from tests.servers.sources import skip_or_fail
from tests.servers.topics import admin_client, create_topic, unique_name
from tests.snapshotter.streams import records

FRAMEWORKS = Path(__file__).with_name("frameworks")
PLAIN_CLIENT = Path(__file__).parents[2] / "examples/ask_with_a_kafka_client.py"
PROTOCOL = Path(__file__).parents[2] / "docs" / "reference/protocol.md"


@pytest.fixture(scope="module")
def served(real_kafka, redis_url, tmp_path_factory):
    with served_stream(real_kafka, redis_url, tmp_path_factory.mktemp("served")) as services:
        yield services


@pytest.fixture(scope="module")
def client(served):
    with Client(served.kafka, served.topic, timeout=90) as connected:
        yield connected


def test_the_client_gets_a_labelled_sample_in_many_parts_and_the_rows_that_http_gives(served, client):
    sample = client.sample(100_000, seed=3)
    assert (sample.columns, sample.rows.shape, sample.parts > 1) == ([*COLUMNS, "region"], (100_000, 5), True)
    assert np.sum(sample.rows[:, 4] == "us") == 25_000
    over_http = json.loads(served.started[-1].get("/api/sample?count=100000&seed=3").text)
    assert sample.rows.tolist() == over_http["rows"]


def test_the_client_asks_by_span_segment_and_condition(client):
    where = {"age": (np.int64(30), 32), "device": "tablet"}
    sample = client.sample(50, start=FIRST_MINUTE + 60, segment="us", where=where)
    assert (sample.n, sample.span.start) == (1000, "2023-11-14T22:15:00Z")
    assert (set(sample.rows[:, 2]), set(sample.rows[:, 3])) == ({30, 31, 32}, {"tablet"})
    with pytest.raises(RequestError) as caught:
        client.sample(segment="asia")
    assert caught.value.code == "unknown_segment"


def test_densities_over_kafka_are_those_of_the_fetched_sketch(client):
    sketch, points = client.sketch(), records(40_000, 5)
    named = dict(zip(COLUMNS, points.T, strict=True)) | {"device": sketch.columns[3].decode(points[:, 3])}
    # The client sends the points in batches, and on some processors float32 products depend on the batch.
    assert np.allclose(client.density(named), sketch.density(points), rtol=1e-6, atol=0)


def test_stats_and_drift_reach_the_client_and_the_gauges(served, client):
    stats = client.stats()
    assert [(each.name, each.n) for each in stats.segments] == [("eu", 6000), ("us", 2000)]
    assert [window.n for window in stats.windows] == [4000, 4000]
    report = client.drift()
    assert [column.column for column in report.drift if column.drifted] == ["x"]
    served.started[-1].wait_for_metric("densketch_drift_ks", report.drift[0].ks, column="x")
    assert [window.drifted for window in client.drift_history().history] == [True]


def test_clients_side_by_side_each_get_their_own_replies_and_join_no_group(served, client):
    def ask(count):
        with Client(served.kafka, served.topic) as own:
            return [len(each.sample(count).rows) for each in (own, client, own)]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(ask, range(4))) == [[count] * 3 for count in range(4)]
    groups = admin_client(served.kafka).list_consumer_groups().result().valid
    assert f"densketch.{served.topic}.client" not in [group.group_id for group in groups]


def test_a_wrong_broker_or_topic_or_a_missing_snapshotter_gets_one_clear_line(served, topic):
    with pytest.raises(UnavailableError, match=r"^Kafka at .* does not answer"):
        Client(f"{HOST}:{free_port()}", topic, timeout=0.5).stats()
    with pytest.raises(SettingsError, match=f"no topic '{topic}x'; did you mean '{topic}'"):
        Client(served.kafka, f"{topic}x", timeout=1).stats()
    with Client(served.kafka, topic, timeout=2) as lonely:
        with pytest.raises(UnavailableError, match=r"^no snapshotter answered: there is no topic"):
            lonely.stats()
        for suffix in ("requests", "replies"):
            create_topic(served.kafka, f"{topic}.{suffix}", 1)
        with pytest.raises(UnavailableError, match=r"^no snapshotter answered on .* within 2 s"):
            lonely.stats()


@pytest.mark.parametrize("payload", [None, b"\xff\xfe", b'{"op": '])
def test_garbage_gets_an_error_reply_under_its_key(served, payload):
    post(served, payload, key=(key := unique_name()))
    assert json.loads(replies(served, key)[0].value())["error"]["code"] == "bad_request"


def test_a_reply_goes_only_where_the_allow_list_permits(served):
    allowed = create_topic(served.kafka, unique_name("allowed"), 1)
    post(served, {"id": "there", "op": "stats", "reply_to": allowed})
    post(served, {"id": "data", "op": "stats"}, [("reply_to", served.topic)])
    assert json.loads(replies(served, "there", allowed)[0].value())["n"] == N
    assert json.loads(replies(served, "data")[0].value())["error"]["code"] == "forbidden"


def test_a_reply_to_a_partition_that_does_not_exist_is_counted_and_holds_nothing_up(served, client):
    post(served, {"op": "sample", "count": 50_000}, [("kafka_replyPartition", "99")])
    served.started[-1].wait_for_metric("densketch_undelivered_replies_total", 1)
    assert len(client.sample(50_000).rows) == 50_000


def test_a_reply_that_its_topic_will_not_take_becomes_an_error_there(served):
    narrow = create_topic(served.kafka, unique_name("allowed"), 1, {"max.message.bytes": "10000"})
    post(served, {"id": "wide", "op": "sample", "reply_to": narrow})
    assert json.loads(replies(served, "wide", narrow)[0].value())["error"]["code"] == "too_large"


@pytest.mark.parametrize(
    ("suffix", "headers"),
    [
        (".reply", {"kafka_correlationId": b"c1", "kafka_replyPartition": b"2", "kafka_replyTopic": None}),
        (
            "-replies",
            {"REPLY_CORRELATION_ID": b"\xff\0", "REPLY_PARTITION": b"\0\0\0\2", "REPLY_TOPIC": None},
        ),
    ],
    ids=["NestJS", "SmallRye"],
)
def test_a_frameworks_headers_choose_the_topic_and_partition(served, suffix, headers):
    topic = create_topic(served.kafka, f"{served.topic}.requests{suffix}", 3)
    post(served, {"op": "sample"}, [(name, value or topic) for name, value in headers.items()], key="k")
    (reply,) = replies(served, "k", topic)
    assert (reply.partition(), len(json.loads(reply.value())["rows"])) == (2, 1000)
    assert next(iter(headers.items())) in reply.headers()


def test_a_correlated_request_gets_parts_only_when_it_asks_for_them(served):
    post(
        served,
        {"id": "parts", "op": "sample", "count": 30_000, "multipart": True},
        [("kafka_correlationId", "c")],
    )
    count = json.loads(replies(served, "parts")[0].value())["parts"]
    messages = replies(served, "parts", count=count)
    assert sum(len(json.loads(message.value())["rows"]) for message in messages) == 30_000
    ends = ["kafka_nest-is-disposed" in dict(message.headers()) for message in messages]
    assert ends == [False] * (count - 1) + [True]


def assert_whole_or_refused(small, huge):
    assert (small["n"], len(small["rows"]), small["parts"]) == (N, 1000, 1)
    assert huge["error"]["code"] == "too_large"
    assert re.search(r"ask for at most \d+ rows", huge["error"]["message"])


REQUESTS = [{"op": "sample", "count": 1000}, {"op": "sample", "count": 100_000}]


def test_springs_replying_kafka_template(served):
    if not (shutil.which("mvn") and shutil.which("javac")):
        skip_or_fail("needs Maven and a JDK")
    topic = create_topic(served.kafka, f"{served.topic}.replies.spring", 3)
    java = ["java", "-XX:TieredStopAtLevel=1", "-cp", classpath(FRAMEWORKS / "pom.xml")]
    arguments = [served.kafka, f"{served.topic}.requests", topic, "2", *map(json.dumps, REQUESTS)]
    ended = subprocess.run(
        [*java, FRAMEWORKS / "AskWithSpring.java", *arguments], capture_output=True, text=True, timeout=90
    )
    assert ended.returncode == 0, ended.stderr
    assert_whole_or_refused(*map(json.loads, ended.stdout.splitlines()))


def test_faststream(served):
    from faststream.confluent import KafkaBroker

    topic = create_topic(served.kafka, f"{served.topic}.replies.faststream", 1)

    async def ask():
        broker = KafkaBroker(served.kafka, logger=None)
        subscriber = broker.subscriber(topic, auto_offset_reset="earliest")
        async with broker:
            await broker.start()
            answers = []
            for number, request in enumerate(REQUESTS):
                await broker.publish(
                    request, f"{served.topic}.requests", reply_to=topic, correlation_id=f"c{number}"
                )
                message = await subscriber.get_one(timeout=60)
                assert message.correlation_id == f"c{number}"
                answers.append(await message.decode())
            return answers

    assert_whole_or_refused(*asyncio.run(ask()))


def example(language, served):
    """The first example in that language in the protocol's page, pointed at our stream."""
    return pointed_at(served, re.search(rf"```{language}\n(.*?)```", PROTOCOL.read_text(), re.DOTALL)[1])


def pointed_at(served, code):
    return code.replace("localhost:9092", served.kafka).replace("orders", served.topic)


def test_the_plain_python_client_of_the_docs(served):
    ended = subprocess.run(
        [sys.executable, "-c", pointed_at(served, PLAIN_CLIENT.read_text())], capture_output=True, timeout=120
    )
    assert ended.stdout.startswith(b"100000 rows"), ended.stderr


def test_kcat_as_the_docs_use_it(served):
    if not shutil.which("kcat"):
        pytest.skip("needs kcat")
    ended = subprocess.run(["bash", "-c", example("sh", served)], capture_output=True, timeout=120)
    assert len(json.loads(ended.stdout)["rows"]) == 3, ended.stderr


def test_a_sketch_from_the_edge_is_merged_into_its_segment_and_window(served, client):
    """Last, since it changes the stream."""
    edge = client.empty_sketch()
    edge.update(records(500, 9))
    client.send_sketch(edge, segment="field", time=FIRST_MINUTE + 5)
    served.started[-1].wait_for_metric("densketch_n", N + 500)
    merged = client.sketch(segment="field", end=FIRST_MINUTE + 60)
    assert np.array_equal(merged.counters(), edge.counters())
