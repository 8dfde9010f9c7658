import pytest
from confluent_kafka.admin import ConfigResource

from densketch.kafka import Cluster
from densketch.settings import KafkaSettings
from tests.servers.topics import admin_client, partition_count, produce, unique_name
from tests.servers.waiting import wait_until


@pytest.fixture
def cluster(real_kafka, topic):
    return Cluster(KafkaSettings(kafka=real_kafka, topic=topic))


@pytest.mark.parametrize(("retention", "is_kept"), [("3600000", True), ("never", False)])
def test_a_topic_is_created_without_the_settings_that_the_broker_refuses(
    cluster, real_kafka, topic, retention, is_kept
):
    name, admin = unique_name(), admin_client(real_kafka)
    cluster.create_missing([name], {"segment.ms": "-5", "retention.ms": retention}, like=topic)
    wait_until(lambda: partition_count(admin, name), "the topic")
    (described,) = admin.describe_configs([ConfigResource("topic", name)]).values()
    assert (described.result(30)["retention.ms"].value == retention) == is_kept


def test_a_replication_factor_that_was_asked_for_is_not_given_up(cluster, topic, caplog):
    name = unique_name()
    cluster.create_missing([name], like=topic, replication_factor=99)
    assert "cannot be created" in caplog.text
    assert name not in cluster.topics()


def test_a_partition_that_cannot_be_asked_does_not_hide_the_others(cluster, real_kafka, topic):
    produce(real_kafka, topic, range(3), partition=1)
    assert cluster.reachable_bounds(topic, [0, 1, 77]) == {0: range(0), 1: range(3)}
