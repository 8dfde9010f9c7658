import numpy as np
import pytest
from confluent_kafka import KafkaError

from densketch_consumer.kafka.partition_batch import Run, sort_batch
from tests.consumer.kafka.messages import made_message


def message(offset, partition=0, **more):
    return made_message(topic="t", partition=partition, offset=offset, value=b"%d" % offset, **more)


def test_a_batch_is_sorted_by_partition_with_its_events_apart():
    end = message(9, error=KafkaError(KafkaError._PARTITION_EOF))
    runs, events = sort_batch([message(1), message(5, 2), end, message(2), message(6, 2)])
    assert {partition: run.values() for partition, run in runs.items()} == {0: [b"1", b"2"], 2: [b"5", b"6"]}
    assert [event.offset() for event in events] == [9]


@pytest.mark.parametrize(
    ("offsets", "kept"),
    [([3, 4, 9], [3, 4, 9]), ([1, 2, 3, 4], [3, 4]), ([3, 4, 5, 4, 5, 6], [3, 4, 5, 6]), ([1, 2], [])],
)
def test_no_offset_is_handed_on_twice(offsets, kept):
    assert [each.offset() for each in Run(list(map(message, offsets))).starting_at(3).messages] == kept


def test_an_absent_timestamp_is_nan():
    run = Run([message(0, timestamp=(1, 1234)), message(1, timestamp=(0, -1))])
    np.testing.assert_array_equal(run.timestamps(), [1234, np.nan])


def test_schema_ids_come_from_their_header():
    tagged = message(1, headers=[("trace", b"t"), ("__value_schema_id", b"id")])
    assert Run([message(0), tagged]).schema_ids() == [None, b"id"]
    assert Run([message(0)]).schema_ids() is None
