"""The short run: every kind of fault once, shared out between the two group protocols."""

import random

import pytest

from tests.faults import consumer_faults, schedule
from tests.faults.rig import PROTOCOLS, Rig

# What these do depends on the protocol, so both get them.
FOR_BOTH = [consumer_faults.kill_consumer, consumer_faults.deliver_a_zombies_snapshot]


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_counts_stay_exact_through_faults(own_kafka, tmp_path, protocol):
    seed = PROTOCOLS.index(protocol)
    faults = [fault for fault in schedule.WEIGHTS if fault not in FOR_BOTH][seed::2] + FOR_BOTH
    random.Random(seed).shuffle(faults)

    with Rig(own_kafka, tmp_path, seed, protocol) as rig:
        schedule.begin(rig)
        schedule.inflict(rig, faults)

        assert rig.final_audit() > 50_000


def test_a_seed_fixes_the_order_and_a_deck_holds_every_fault():
    deck = sum(schedule.WEIGHTS.values())

    assert schedule.draw(1, deck) == schedule.draw(1, deck) != schedule.draw(2, deck)
    assert set(schedule.draw(1, deck)) == set(schedule.WEIGHTS)
