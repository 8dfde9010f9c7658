"""The short run: nearly every kind of fault once, shared out between the two group protocols."""

import random

import pytest

from tests.faults import consumer_faults, run_faults, schedule, upkeep_faults
from tests.faults.rig import PROTOCOLS, Rig

# What these do depends on the protocol, so both get them.
FOR_BOTH = [consumer_faults.kill_consumer, consumer_faults.deliver_a_zombies_snapshot]
# Each counts the whole topic again, which takes long. tests/upkeep and tests/integration cover the commands.
FOR_LONG_RUNS = [
    upkeep_faults.delete_the_stream,
    upkeep_faults.interrupt_and_share_a_rebuild,
    run_faults.kill_run_and_its_redis,
]


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_counts_stay_exact_through_faults(own_kafka, tmp_path, protocol):
    seed = PROTOCOLS.index(protocol)
    shared_out = [fault for fault in schedule.WEIGHTS if fault not in FOR_BOTH + FOR_LONG_RUNS]
    faults = shared_out[seed::2] + FOR_BOTH
    random.Random(seed).shuffle(faults)

    with Rig(own_kafka, tmp_path, seed, protocol) as rig:
        schedule.begin(rig)
        schedule.inflict(rig, faults)

        assert rig.final_audit() > 50_000


def test_a_seed_fixes_the_order_and_a_deck_holds_every_fault():
    deck = sum(schedule.WEIGHTS.values())

    assert schedule.draw(1, deck) == schedule.draw(1, deck) != schedule.draw(2, deck)
    assert set(schedule.draw(1, deck)) == set(schedule.WEIGHTS)
