"""The feed on a real broker. tests/faults has what needs more than one."""

import time
from contextlib import closing

import pytest

from densketch.kafka import Cluster
from densketch.kafka.headers import headers_of
from densketch.settings import KafkaSettings
from densketch_consumer.kafka.feed import Feed
from densketch_consumer.shards.cursor import Position
from tests.servers.raw_producer import produce_raw
from tests.servers.topics import produce, read_topic, unique_name
from tests.servers.waiting import wait_until


class Reader:
    def __init__(self, settings):
        self.partitions = []
        self.feed = Feed(settings, Cluster(settings), unique_name(), self)
        wait_until(lambda: self.feed.poll() and self.partitions, "an assignment")

    def on_assigned(self, partitions):
        self.partitions += partitions

    def on_displaced(self):
        pass

    def close(self):
        self.feed.close()

    def read_from(self, position):
        """The offsets that partition 0 gives up to its end, or "refused"."""
        offsets = []

        def is_placed():
            self.feed.poll()
            return self.feed.place(0, position, time.monotonic())

        def has_stopped():
            delivery = self.feed.poll()
            offsets.extend(message.offset() for run in delivery.runs.values() for message in run.messages)
            offsets.extend("refused" for _ in delivery.refused)
            return 0 in delivery.ends or delivery.refused

        wait_until(is_placed, "the fetcher")
        wait_until(has_stopped, "the end of the partition")
        return offsets


@pytest.mark.parametrize("strategy", ["cooperative-sticky", "range"])
def test_a_partition_is_read_from_where_it_is_placed_even_after_a_refusal(real_kafka, topic, strategy):
    produce(real_kafka, topic, range(5), partition=0)
    properties = {"partition.assignment.strategy": strategy}
    with closing(Reader(KafkaSettings(kafka=real_kafka, topic=topic, properties=properties))) as reader:
        assert reader.read_from(Position(2)) == [2, 3, 4]
        assert reader.read_from(Position(99)) == ["refused"]
        assert reader.read_from(Position(3, 0)) == [3, 4]


def test_a_header_name_that_is_not_utf_8_is_left_out_and_the_others_are_kept(real_kafka, topic):
    for _ in range(30):
        produce_raw(real_kafka, topic, b"1", [(b"a", b"1"), (b"caf\xe9", b"x"), (b"z", b"2")])
    messages = read_topic(real_kafka, topic)
    assert [headers_of(message) for message in messages * 2] == [[("a", b"1"), ("z", b"2")]] * 60
