"""Faults of a cluster of three brokers, which move the leaders of partitions."""

from contextlib import suppress

from confluent_kafka import KafkaException, TopicPartition
from confluent_kafka._model import ElectionType  # Not exported before 2.13.
from confluent_kafka.admin import PartitionMetadata

from tests.faults.rig import Rig

# The partitions that the controller's broker has no replica of.
_AT_RISK = (1, 2, 3)


def _partitions(rig: Rig) -> list[PartitionMetadata]:
    listed = rig.admin.list_topics(rig.topic, timeout=30).topics[rig.topic].partitions
    return [listed[number] for number in sorted(listed)]


def _wait_for_replicas(rig: Rig) -> None:
    def are_in_sync() -> bool:
        topics = rig.admin.list_topics(timeout=30).topics.values()
        return all(
            len(each.isrs) == len(each.replicas) for topic in topics for each in topic.partitions.values()
        )

    rig.wait_until(are_in_sync, "every replica to be in sync")


def _elect(rig: Rig, kind: ElectionType) -> None:
    # Kafka calls an election that is not needed an error, and the client may ask a broker that has stopped.
    partitions = [TopicPartition(rig.topic, number) for number in _AT_RISK]
    with suppress(KafkaException, TimeoutError):
        rig.admin.elect_leaders(kind, partitions).result(6)


def elect_cleanly(rig: Rig) -> None:
    """A leader is killed, a replica that has all its records takes over, and later hands back."""
    rig.wait_for_services()
    leader = _partitions(rig)[1].leader
    rig.kafka.brokers[leader].kill()
    rig.wait_until(lambda: _partitions(rig)[1].leader not in (leader, -1), "another leader")
    rig.kafka.brokers[leader].start()
    _wait_for_replicas(rig)
    _elect(rig, ElectionType.PREFERRED)


def restart_brokers_in_turn(rig: Rig) -> None:
    rig.wait_for_services()
    for broker in rig.kafka.brokers.values():
        broker.stop()
        broker.start()
        _wait_for_replicas(rig)


def _elect_uncleanly(rig: Rig, restarts_consumers: bool) -> None:
    """Counted records are lost with their leader, and others are written at the same offsets."""
    ahead, behind = rig.kafka.brokers[2], rig.kafka.brokers[3]
    rig.wait_for_services()
    with rig.feed.paused():
        rig.ledger.catch_up()
        cuts = {partition: rig.ledger.ends[partition] for partition in _AT_RISK}
        behind.stop()
        rig.feed.send(2000)
        rig.audit()
        ahead.stop()
        if restarts_consumers:
            _start_without_leaders(rig)
        behind.start()

        def have_leaders() -> bool:
            _elect(rig, ElectionType.UNCLEAN)
            return all(partition.leader >= 0 for partition in _partitions(rig))

        rig.wait_until(have_leaders, "an unclean election")
        rig.feed.renew_producer()
        rig.feed.send(4000)
        for partition, end in cuts.items():
            rig.ledger.cut(partition, end)
        rig.truncations += len(cuts)
        if restarts_consumers:
            rig.start_consumer()
        rig.audit()
    ahead.start()
    _wait_for_replicas(rig)


def _start_without_leaders(rig: Rig) -> None:
    """A consumer that starts now must read the one partition that has a leader. Leaves none running."""
    while rig.consumers:
        rig.consumers.popitem()[1].kill()
    rig.wait_until(lambda: all(_partitions(rig)[each].leader < 0 for each in _AT_RISK), "no leader")
    owner = rig.auditor.shards()[0].state.owner
    place = rig.start_consumer()
    rig.wait_until(lambda: rig.auditor.shards()[0].state.owner != owner, "the healthy partition's claim")
    rig.consumers.pop(place).kill()


def elect_uncleanly_while_consumers_read(rig: Rig) -> None:
    _elect_uncleanly(rig, restarts_consumers=False)


def elect_uncleanly_while_no_consumer_runs(rig: Rig) -> None:
    _elect_uncleanly(rig, restarts_consumers=True)
