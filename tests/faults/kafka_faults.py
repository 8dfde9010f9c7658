"""Faults of Kafka that destroy no record. test_lost_records.py has those that do."""

from confluent_kafka.admin import NewPartitions

from tests.faults.consumer_faults import terminate_consumer
from tests.faults.rig import Rig
from tests.servers.topics import admin_client, partition_count


def _restart_broker(rig: Rig, clean: bool) -> None:
    # A service that finds no Kafka when it starts exits, and that is not the fault under test.
    rig.wait_for_services()
    if clean:
        rig.kafka.stop()
    rig.kafka.kill()
    rig.kafka.start()


def restart_broker(rig: Rig) -> None:
    _restart_broker(rig, clean=True)


def kill_broker(rig: Rig) -> None:
    _restart_broker(rig, clean=False)


def stutter_broker(rig: Rig) -> None:
    """Its answers come late and in bursts, while partitions change hands."""
    rig.wait_for_services()
    terminate_consumer(rig)
    for _ in range(12):
        rig.kafka.freeze()
        rig.pause(0.1, 0.3)
        rig.kafka.thaw()
        rig.pause(0.002, 0.03)


def add_partition(rig: Rig) -> None:
    rig.partitions += 1
    admin = admin_client(rig.kafka.address)
    admin.create_partitions([NewPartitions(rig.topic, rig.partitions)])[rig.topic].result(60)
    rig.wait_until(lambda: partition_count(admin, rig.topic) == rig.partitions, "the new partition")
    rig.feed.spread_over(rig.partitions)


def abort_a_transaction(rig: Rig) -> None:
    """While it is open it holds every reader back. A committed one follows, whose records must count."""
    aborted = rig.feed.open_transaction(200)
    rig.pause(0.2, 1)
    aborted.abort_transaction(60)
    rig.feed.open_transaction(50).commit_transaction(60)
