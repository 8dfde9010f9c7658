import pytest

from densketch.errors import RequestError
from densketch.settings import SnapshotterSettings
from densketch.wire.replies import Refusal, Stats
from densketch_snapshotter.requests.kafka.addressing import Address, address_of, is_allowed
from densketch_snapshotter.requests.kafka.progress import Progress

SETTINGS = SnapshotterSettings(topic="t")
RAW = bytes(range(240, 256))


@pytest.mark.parametrize(
    ("headers", "topic", "partition"),
    [
        (
            {
                "kafka_correlationId": RAW,
                "kafka_replyTopic": b"t.replies",
                "kafka_replyPartition": b"\0\0\1\2",
            },
            "t.replies",
            258,
        ),
        (
            {
                "kafka_correlationId": b"c",
                "kafka_replyTopic": b"t.requests.reply",
                "kafka_replyPartition": b"1000",
            },
            "t.requests.reply",
            1000,
        ),
        (
            {
                "REPLY_CORRELATION_ID": RAW,
                "REPLY_TOPIC": b"t.requests-replies",
                "REPLY_PARTITION": b"\0\0\0\0",
            },
            "t.requests-replies",
            0,
        ),
        ({"correlation_id": b"c", "reply_to": b"t.replies.app"}, "t.replies.app", None),
    ],
    ids=["Spring", "NestJS", "SmallRye", "FastStream"],
)
def test_each_frameworks_headers_are_honoured(headers, topic, partition):
    correlation = next(iter(headers.items()))
    address = address_of([*headers.items(), ("__TypeId__", b"x")], "t.replies.body", SETTINGS)
    assert address == Address(topic, partition, (correlation,))
    assert address.headers(Stats(), "json") == [("content-type", b"application/json"), correlation]


def test_nestjs_is_told_of_the_end_and_of_errors():
    address = address_of([("kafka_correlationId", b"c")], None, SETTINGS)
    assert "kafka_nest-is-disposed" in dict(address.last_headers())
    refusal = Refusal.of(RequestError("empty", "no records"))
    assert dict(address.headers(refusal, "json"))["kafka_nest-err"] == "empty: no records"


def test_the_last_of_a_repeated_header_counts_and_an_empty_one_does_not():
    headers = [("kafka_replyTopic", b"t.replies.a"), ("kafka_replyTopic", b"t.replies.b")]
    assert address_of(headers, None, SETTINGS).topic == "t.replies.b"
    assert address_of([("reply_to", b""), ("correlation_id", None)], None, SETTINGS) == Address("t.replies")


@pytest.mark.parametrize(
    "topic", ["t", "t.requests", "other", "tx.replies", "t.replies.\n", "t.replies." + "a" * 250]
)
def test_a_forbidden_topic_is_refused_on_the_default_one(topic):
    address = address_of([("correlation_id", b"c"), ("kafka_replyPartition", b"9")], topic, SETTINGS)
    assert (address.topic, address.partition, address.fault.code) == ("t.replies", None, "forbidden")
    assert address.correlation == (("correlation_id", b"c"),)


def test_no_pattern_opens_a_data_request_or_internal_topic():
    settings = SnapshotterSettings(topic="t", stream="s", reply_topics=("*",))
    topics = ["anything", "t", "s.requests", "u.requests", "__consumer_offsets"]
    assert [topic for topic in topics if is_allowed(topic, settings)] == ["anything"]


@pytest.mark.parametrize("raw", [b"-1", b"\xff\xff\xff\xff", b"9" * 30, b"\0"])
def test_a_bad_partition_is_refused(raw):
    address = address_of([("kafka_replyPartition", raw)], None, SETTINGS)
    assert (address.partition, address.fault.code) == (None, "bad_request")


def test_an_offset_is_passed_only_when_all_before_it_are_answered():
    progress = Progress()
    slow, quick, other = progress.begin(0, 5), progress.begin(0, 7), progress.begin(1, 0)
    quick.done = other.done = True
    assert (progress.advance(), progress.is_idle) == ({1: 1}, False)
    slow.done = True
    assert (progress.advance(), progress.advance(), progress.is_idle) == ({0: 8}, {}, True)


def test_a_request_from_before_a_rebalance_commits_nothing():
    progress = Progress()
    before = progress.begin(0, 5)
    progress.forget([0])
    progress.begin(0, 5)
    before.done = True
    assert progress.advance() == {}
