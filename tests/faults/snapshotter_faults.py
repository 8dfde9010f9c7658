"""Faults of the snapshotters."""

import json

from tests.faults.rig import Rig
from tests.servers.topics import produce, read_topic, unique_name

_REQUESTS = 12


def kill_snapshotter_with_requests_in_flight(rig: Rig) -> None:
    """Every request must still get a reply, from the other replica or from the next."""
    rig.wait_for_services()
    victim = rig.snapshotters.pop(rig.rng.randrange(len(rig.snapshotters)))
    ids = {unique_name("request") for _ in range(_REQUESTS)}
    requests = [{"id": each, "op": "sample", "count": 500} for each in ids]
    # Frozen first, so that it is sure to die holding some; the short thaw lets it start on them.
    victim.freeze()
    produce(rig.kafka.address, f"{rig.topic}.requests", requests)
    victim.thaw()
    rig.pause(0, 0.02)
    victim.kill()
    rig.start_snapshotter()

    def all_are_answered() -> bool:
        replies = read_topic(rig.kafka.address, f"{rig.topic}.replies")
        return ids <= {json.loads(each.value())["id"] for each in replies if each.value().startswith(b"{")}

    rig.wait_until(all_are_answered, "a reply to every request")


def change_replicas(rig: Rig) -> None:
    """From one snapshotter to two, or back."""
    if len(rig.snapshotters) == 1:
        rig.start_snapshotter()
    else:
        rig.wait_for_services()
        assert rig.snapshotters.pop(0).stop() == 0
