from tests.servers.topics import produce, read_topic


def test_what_is_produced_is_read_back_from_every_partition(kafka, topic):
    produce(kafka, topic, [{"x": 1}, b"raw", None, [2]])

    by_partition = {message.partition(): message.value() for message in read_topic(kafka, topic)}

    assert by_partition == {0: b'{"x": 1}', 1: b"raw", 2: None, 3: b"[2]"}
