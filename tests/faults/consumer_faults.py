"""Faults of the consumers. Each leaves at least one of them running."""

import time

from tests.faults.rig import CONSUMER_PLACES, SESSION_SECONDS, Rig


def _replace(rig: Rig, place: int) -> int:
    rig.consumers.pop(place).kill()
    return rig.start_consumer()


def _terminate(rig: Rig, place: int) -> None:
    consumer = rig.consumers[place]
    # Before it serves, Python itself may not yet have let it set up its signals.
    rig.wait_until(lambda: consumer.get("/healthz").status, f"{consumer.name} to serve")
    code = rig.consumers.pop(place).stop()
    assert code == 0, f"{consumer.name} answered SIGTERM with code {code}:\n{consumer.log_tail()}"


def kill_consumer(rig: Rig) -> None:
    rig.pause(0, 0.4)
    _replace(rig, rig.any_consumer())


def kill_consumer_as_it_starts(rig: Rig) -> None:
    """Anywhere from its first import to the restoring of its shards."""
    place = _replace(rig, rig.any_consumer())
    rig.pause(0.2, 3)
    _replace(rig, place)


def kill_consumer_in_mid_snapshot(rig: Rig) -> None:
    """Its last write reaches Redis after its death, or never."""
    snapshot = rig.relay.catch_snapshot()
    _replace(rig, snapshot.sender)
    if rig.rng.random() < 0.5:
        rig.redis_client.execute_command(*snapshot.command)


def kill_consumers_in_warm_up(rig: Rig) -> None:
    """Needs a stream that has no definition yet, and too few records to make one."""
    rig.wait_until(lambda: (warmup := rig.auditor.store.warmup()) and warmup.seen, "warm-up to begin")
    assert rig.auditor.store.definition() is None
    for place in list(rig.consumers):
        _replace(rig, place)


def terminate_consumer(rig: Rig) -> None:
    _terminate(rig, rig.any_consumer())
    rig.start_consumer()


def freeze_consumer(rig: Rig) -> None:
    """For longer than its session, so that it comes back as a zombie."""
    consumer = rig.consumers[rig.any_consumer()]
    consumer.freeze()
    rig.pause(SESSION_SECONDS + 0.5, SESSION_SECONDS + 2)
    consumer.thaw()


def deliver_a_zombies_snapshot(rig: Rig) -> None:
    """The write of a frozen consumer arrives after its successor has written a newer one."""
    if len(rig.consumers) == 1:
        rig.start_consumer()
    snapshot = rig.relay.catch_snapshot()
    rig.consumers[snapshot.sender].freeze()
    time.sleep(0.1)
    rig.feed.send(4 * rig.partitions)
    rig.ledger.catch_up()
    rig.wait_for_offsets({snapshot.partition: rig.ledger.ends[snapshot.partition]})
    # The others are held for a moment, or their next snapshot could cover up an accepted write.
    for consumer in rig.consumers.values():
        consumer.freeze()
    try:
        rig.redis_client.execute_command(*snapshot.command)
        rig.auditor.shards()
    finally:
        for consumer in rig.consumers.values():
            consumer.thaw()


def claim_a_shard_as_a_zombie(rig: Rig) -> None:
    """A late claim fences the rightful owner, who must claim again."""
    definition = rig.wait_until(rig.auditor.store.definition, "a definition")
    rig.auditor.store.shards(definition).claim(rig.rng.randrange(rig.partitions), "zombie")


def scale_to_four(rig: Rig) -> None:
    if len(rig.consumers) == CONSUMER_PLACES:
        scale_to_one(rig)
    while len(rig.consumers) < CONSUMER_PLACES:
        rig.start_consumer()
    rig.wait_for_services()


def scale_to_one(rig: Rig) -> None:
    if len(rig.consumers) == 1:
        scale_to_four(rig)
    while len(rig.consumers) > 1:
        _terminate(rig, rig.any_consumer())
