"""Faults that destroy records. What is left must be counted exactly, and what is gone reported loudly."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice

import pytest
from confluent_kafka import Producer, TopicPartition
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource

from tests.faults.feed import messages
from tests.faults.oracle import Ledger, Records, require_sketch_of
from tests.faults.rig import Rig
from tests.servers.services import run_densketch
from tests.servers.topics import admin_client, create_topic, partition_count, produce, read_topic

LOST_METRIC = "densketch_lost_offsets"
REMADE_METRIC = "densketch_topic_recreations"


@pytest.fixture
def rig(own_kafka, tmp_path) -> Iterator[Rig]:
    """A stream that has counted 400 messages of each partition."""
    with Rig(own_kafka, tmp_path) as rig:
        rig.feed.send(1600)
        rig.start_consumer()
        rig.start_snapshotter()
        rig.audit()
        yield rig


@contextmanager
def no_consumer(rig: Rig) -> Iterator[None]:
    assert rig.consumers.pop(0).stop() == 0
    yield
    rig.start_consumer()


def delete_records_before(rig: Rig, partition: int, offset: int) -> None:
    """What retention does, at a moment of our choosing."""
    admin = admin_client(rig.kafka.address)
    for deleted in admin.delete_records([TopicPartition(rig.topic, partition, offset)]).values():
        deleted.result(30)


def require_total(rig: Rig, records: Records) -> None:
    rig.snapshotters[0].wait_for_metric("densketch_n", len(records.rows()))
    require_sketch_of("the merge", rig.client.sketch(), records.rows())


def status(rig: Rig) -> str:
    ended = run_densketch("status", "--kafka", rig.kafka.address, "--topic", rig.topic)
    return " ".join((ended.stdout + ended.stderr).split())


def errors_logged(rig: Rig) -> str:
    return "\n".join(line for line in rig.consumers[0].log().splitlines() if " error " in line)


def test_retention_passes_the_stored_offset(rig):
    with no_consumer(rig):
        rig.feed.send(1600)
        delete_records_before(rig, partition=1, offset=523)
        # Records that were already counted are no loss.
        delete_records_before(rig, partition=2, offset=400)
    rig.ledger.ends[1] = 523
    rig.ledger.catch_up()

    require_total(rig, rig.ledger.whole())
    assert rig.snapshotters[0].metric(LOST_METRIC) == 123
    assert [shard.lost for shard in rig.client.stats().partitions] == [0, 123, 0, 0]
    assert "Kafka deleted records before they were counted" in errors_logged(rig)
    assert "123" in status(rig)
    assert "lost" in status(rig).lower()


def test_redis_is_emptied_after_retention_took_the_first_records(rig):
    with no_consumer(rig):
        delete_records_before(rig, partition=3, offset=77)
        rig.restart_redis(None)
    remaining = Ledger(rig.kafka.address, rig.topic)
    remaining.catch_up()

    require_total(rig, remaining.whole())
    assert rig.snapshotters[0].metric(LOST_METRIC) == 77
    assert "Kafka no longer has its first records" in errors_logged(rig)


@pytest.mark.parametrize(
    ("consumer_is", "new_messages"), [("running", 2400), ("stopped", 2400), ("stopped", 400)]
)
def test_the_topic_is_deleted_and_made_again(rig, consumer_is, new_messages):
    """The new topic may be longer or shorter than the offsets reached in the old one."""
    consumer = rig.consumers[0]
    # A frozen consumer meets the new topic only when it is full, with the old offsets still in hand.
    consumer.freeze() if consumer_is == "running" else consumer.stop()
    admin = admin_client(rig.kafka.address)
    admin.delete_topics([rig.topic])[rig.topic].result(30)
    rig.snapshotters[0].wait_until(lambda: not partition_count(admin, rig.topic), "the topic to go")
    create_topic(rig.kafka.address, rig.topic)
    values = list(islice(messages(seed=99), new_messages))
    produce(rig.kafka.address, rig.topic, values)
    consumer.thaw() if consumer_is == "running" else consumer.launch()

    require_total(rig, rig.ledger.whole() + Records.of(enumerate(values)))
    assert rig.snapshotters[0].metric(REMADE_METRIC) >= 1
    assert "the topic was deleted and made again" in errors_logged(rig)
    assert "made again" in status(rig)


def test_compaction_leaves_gaps_that_are_no_loss(own_kafka, tmp_path):
    compacted = {"cleanup.policy": "compact", "segment.ms": "100", "min.cleanable.dirty.ratio": "0"}
    values = (value for value in messages(seed=5) if value is not None)
    with Rig(own_kafka, tmp_path, topic_config=compacted) as rig:
        producer = Producer({"bootstrap.servers": own_kafka.address})

        def send(keys: range) -> None:
            for key in keys:
                producer.produce(rig.topic, next(values), str(key), partition=key % 4)
            assert producer.flush(30) == 0

        def old_values_are_gone() -> bool:
            # Only a closed segment is compacted, and only a new message closes one.
            send(range(-4, 0))
            keys = [int(message.key()) for message in read_topic(own_kafka.address, rig.topic)]
            return sum(key >= 0 for key in keys) == 1500

        send(range(1500))
        send(range(0, 1500, 3))
        send(range(600))
        rig.wait_until(old_values_are_gone, "compaction")
        # From here on the topic must hold still, so that the oracle and the consumer read the same records.
        change = ConfigEntry("min.compaction.lag.ms", "3600000", incremental_operation=AlterConfigOpType.SET)
        resource = ConfigResource("topic", rig.topic, incremental_configs=[change])
        admin = admin_client(own_kafka.address)
        admin.incremental_alter_configs([resource])[resource].result(30)
        rig.start_consumer()
        rig.start_snapshotter()
        rig.wait_for_services()

        rig.final_audit()
        assert sum(rig.ledger.ends.values()) - len(read_topic(own_kafka.address, rig.topic)) >= 1100
        assert rig.snapshotters[0].metric(LOST_METRIC) == 0
