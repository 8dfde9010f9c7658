"""Follows a topic from its end. A detector does so in a group, and goes on from where that group stopped."""

import threading
from collections.abc import Iterator
from contextlib import suppress

from confluent_kafka import Consumer, KafkaException, Message, TopicPartition

from densketch.kafka import refusal
from densketch_cli.finding.source import Source
from densketch_cli.terminal import counted, remark


def follow(source: Source, in_group: bool, timeout: float, stop: threading.Event) -> Iterator[list[Message]]:
    """A batch, which may be empty, is committed only when the next is asked for. So none is ever lost."""
    topic, consumer = source.settings.topic, source.consumer
    ends = [TopicPartition(topic, partition, held.stop) for partition, held in source.held.items()]
    expected = {each.partition: each.offset for each in ends}

    def resume(_: Consumer, assigned: list[TopicPartition]) -> None:
        expected.update(dict.fromkeys((each.partition for each in assigned), -1))
        with suppress(KafkaException):
            expected.update((each.partition, each.offset) for each in consumer.committed(assigned, timeout))

    if not in_group:
        consumer.assign(ends)
    else:
        # A partition that is added later has no offset in the group, and is read from its start.
        if all(each.offset < 0 for each in consumer.committed(ends, timeout)):
            _commit_first(source, ends, timeout)
        consumer.join(topic, on_assign=resume)
    while not stop.is_set():
        messages = source.poll(in_group)[0]
        reached = {each.partition() or 0: (each.offset() or 0) + 1 for each in messages}
        _warn_of_deleted(source, messages, expected, timeout)
        expected.update(reached)
        yield messages
        if in_group and messages:
            offsets = [TopicPartition(topic, partition, offset) for partition, offset in reached.items()]
            # After a rebalance or an outage these are read again, which only repeats some records.
            with suppress(KafkaException):
                consumer.commit(offsets=offsets, asynchronous=False)


def _warn_of_deleted(
    source: Source, messages: list[Message], expected: dict[int, int], timeout: float
) -> None:
    """Markers and compaction leave gaps too, so only a gap before the partition's start is a loss."""
    firsts = {each.partition() or 0: each.offset() or 0 for each in reversed(messages)}
    for at, first in firsts.items():
        if 0 <= expected.get(at, -1) < first:
            with suppress(KafkaException):
                held = source.consumer.get_watermark_offsets(
                    TopicPartition(source.settings.topic, at), timeout
                )
                if held and (lost := min(held[0], first) - expected[at]) > 0:
                    remark(f"warning: Kafka deleted {counted(lost, 'unread offset')} of the partition {at}")


def _commit_first(source: Source, ends: list[TopicPartition], timeout: float) -> None:
    try:
        source.consumer.commit(offsets=ends, asynchronous=False)
    except KafkaException as error:
        # Another member may have been first.
        is_done = any(each.offset >= 0 for each in source.consumer.committed(ends, timeout))
        if refusal(error.args[0], source.settings) or not is_done:
            raise
