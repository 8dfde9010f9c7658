"""Which faults a seed chooses, and the running of them.

The seed fixes the records and the order of the faults. Their exact moments are the machine's, so a failure
may take a few runs of its seed to come back.
"""

import random
from collections.abc import Callable, Sequence

from tests.faults import (
    consumer_faults,
    election_faults,
    kafka_faults,
    redis_faults,
    run_faults,
    snapshotter_faults,
    upkeep_faults,
)
from tests.faults.rig import Rig

Fault = Callable[[Rig], object]

# How often each comes up in a long run.
WEIGHTS: dict[Fault, int] = {
    consumer_faults.kill_consumer: 5,
    consumer_faults.kill_consumer_as_it_starts: 2,
    consumer_faults.kill_consumer_in_mid_snapshot: 4,
    consumer_faults.terminate_consumer: 4,
    consumer_faults.freeze_consumer: 3,
    consumer_faults.deliver_a_zombies_snapshot: 2,
    consumer_faults.claim_a_shard_as_a_zombie: 4,
    consumer_faults.scale_to_four: 1,
    consumer_faults.scale_to_one: 2,
    redis_faults.take_redis_down: 1,
    redis_faults.slow_redis: 2,
    redis_faults.freeze_redis: 1,
    redis_faults.fill_redis: 2,
    redis_faults.lose_a_reply: 4,
    redis_faults.empty_redis: 2,
    redis_faults.empty_redis_and_kill_all: 1,
    redis_faults.roll_redis_back: 2,
    redis_faults.corrupt_a_snapshot: 2,
    kafka_faults.restart_broker: 1,
    kafka_faults.kill_broker: 1,
    kafka_faults.stutter_broker: 2,
    kafka_faults.add_partition: 1,
    kafka_faults.abort_a_transaction: 2,
    snapshotter_faults.kill_snapshotter_with_requests_in_flight: 1,
    snapshotter_faults.change_replicas: 1,
    upkeep_faults.restore_a_backup: 2,
    upkeep_faults.change_in_place: 2,
    upkeep_faults.delete_the_stream: 1,
    upkeep_faults.interrupt_and_share_a_rebuild: 1,
    run_faults.kill_run_and_its_redis: 1,
}
# With three brokers. No fault here empties Redis: records that Kafka has lost could not be counted again.
ELECTION_WEIGHTS: dict[Fault, int] = {
    election_faults.elect_cleanly: 2,
    election_faults.restart_brokers_in_turn: 1,
    election_faults.elect_uncleanly_while_consumers_read: 2,
    election_faults.elect_uncleanly_while_no_consumer_runs: 2,
    consumer_faults.kill_consumer: 2,
    consumer_faults.scale_to_four: 1,
    kafka_faults.abort_a_transaction: 2,
}
# An audit waits for recovery. In between, faults strike a stream that has not recovered from the last.
_AUDIT_CHANCE = 0.3
_TOO_FEW_FOR_WARM_UP = 400
# More than one fetch brings of a partition, so that a replay which skips after its first fetch is noticed.
_BACKLOG = 50_000


def draw(seed: int, count: int, weights: dict[Fault, int] = WEIGHTS) -> list[Fault]:
    """Shuffled decks of the faults, so that a run of one deck or more has them all."""
    rng = random.Random(seed)
    deck = [fault for fault, weight in weights.items() for _ in range(weight)]
    faults: list[Fault] = []
    while len(faults) < count:
        faults += rng.sample(deck, len(deck))
    return faults[:count]


def begin(rig: Rig) -> None:
    """Starts the stream. Its first fault is always a kill during warm-up."""
    rig.feed.send(_TOO_FEW_FOR_WARM_UP)
    rig.start_consumer()
    rig.start_consumer()
    rig.start_snapshotter()
    consumer_faults.kill_consumers_in_warm_up(rig)
    rig.feed.send(_BACKLOG)
    rig.feed.start()
    rig.audit()


def inflict(rig: Rig, faults: Sequence[Fault], report: Callable[[str], None] = print) -> None:
    for number, fault in enumerate(faults, 1):
        report(f"{number:4} {fault.__name__}")
        fault(rig)
        if rig.rng.random() < _AUDIT_CHANCE:
            rig.audit()
