"""The short run on three brokers."""

from tests.faults import election_faults, schedule
from tests.faults.rig import BROKER_PROPERTIES, Rig
from tests.servers.local_kafka import LocalCluster

# Each begins with a clean election, and restarts two brokers in turn.
FAULTS = [
    election_faults.elect_uncleanly_while_consumers_read,
    election_faults.elect_uncleanly_while_no_consumer_runs,
]


def test_counts_stay_exact_through_clean_and_unclean_elections(can_start_kafka, tmp_path):
    with LocalCluster(tmp_path, BROKER_PROPERTIES) as cluster, Rig(cluster, tmp_path) as rig:
        rig.feed.send(2000)
        rig.start_consumer()
        rig.start_snapshotter()
        schedule.inflict(rig, FAULTS)

        assert rig.final_audit() > 14_000
        topics = rig.admin.list_topics(timeout=30).topics
        for name in ("requests", "replies"):
            assert len(topics[f"{rig.topic}.{name}"].partitions[0].replicas) == 2
