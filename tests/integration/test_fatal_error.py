from tests.servers.topics import produce, read_topic


def test_a_snapshotter_that_kafka_has_fenced_ends(real_kafka, services):
    same_member = ("-X", "group.instance.id=twin")
    first = services.snapshotter(*same_member).wait_ready()
    produce(real_kafka, f"{services.topic}.requests", [{"op": "stats"}])
    first.wait_until(lambda: read_topic(real_kafka, f"{services.topic}.replies"), "it to join and answer")

    services.snapshotter(*same_member)

    assert first.wait() == 1
    assert "fenced" in first.log_tail(1).lower()
