"""Making, filling and reading topics with a plain Kafka client."""

import json
import uuid
from collections.abc import Iterable, Mapping

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, Message, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from tests.servers.waiting import wait_until


def unique_name(prefix: str = "test") -> str:
    return f"{prefix}-{uuid.uuid4().hex[:12]}"


def admin_client(kafka: str) -> AdminClient:
    return AdminClient({"bootstrap.servers": kafka, "log_level": 0})


def partition_count(admin: AdminClient, topic: str) -> int:
    """How many partitions have a leader; 0 for a missing topic."""
    found = admin.list_topics(timeout=30).topics.get(topic)
    return sum(partition.leader >= 0 for partition in found.partitions.values()) if found else 0


def create_topic(
    kafka: str,
    topic: str,
    partitions: int = 4,
    config: Mapping[str, str] | None = None,
    replicas: list[list[int]] | None = None,
) -> str:
    """`replicas` names each partition's brokers."""
    admin, placed = admin_client(kafka), {"replica_assignment": replicas} if replicas else {}
    admin.create_topics([NewTopic(topic, partitions, config=dict(config or {}), **placed)])[topic].result(30)
    wait_until(lambda: partition_count(admin, topic) == partitions, f"the partitions of {topic}")
    return topic


def produce(kafka: str, topic: str, values: Iterable[object], partition: int | None = None) -> None:
    """Sends bytes and None as they are and anything else as JSON, over the partitions in turn."""
    producer = Producer(
        {"bootstrap.servers": kafka, "enable.idempotence": True, "queue.buffering.max.messages": 0}
    )
    partitions = len(producer.list_topics(topic, timeout=30).topics[topic].partitions)
    errors: list[KafkaError | None] = []
    for index, value in enumerate(values):
        producer.produce(
            topic,
            value if value is None or isinstance(value, bytes) else json.dumps(value).encode(),
            partition=index % partitions if partition is None else partition,
            on_delivery=lambda error, _: errors.append(error),
        )
    assert producer.flush(60) == 0, "Kafka did not take every message"
    assert not any(errors), next(filter(None, errors))


def read_topic(kafka: str, topic: str, start: Mapping[int, int] | None = None) -> list[Message]:
    """Every committed message that the topic holds now, or those from each partition's `start` on."""
    consumer = Consumer(
        {
            "bootstrap.servers": kafka,
            "group.id": unique_name("reader"),
            "enable.auto.commit": False,
            "enable.partition.eof": True,
            "isolation.level": "read_committed",
            "log_level": 0,
            "fetch.wait.max.ms": 20,
            "fetch.queue.backoff.ms": 10,
        }
    )
    messages: list[Message] = []
    try:
        unread = set(consumer.list_topics(topic, timeout=30).topics[topic].partitions)
        offsets = {partition: (start or {}).get(partition, OFFSET_BEGINNING) for partition in unread}
        consumer.assign([TopicPartition(topic, *place) for place in offsets.items()])

        def read_more() -> bool:
            for message in consumer.consume(10_000, 0.02):
                if (error := message.error()) is None:
                    messages.append(message)
                elif error.code() == KafkaError._PARTITION_EOF:
                    unread.discard(message.partition())
            return not unread

        wait_until(read_more, f"the end of {topic}", interval=0)
    finally:
        consumer.close()
    return messages
