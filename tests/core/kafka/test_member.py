import random
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from densketch.kafka import make_consumer
from densketch.kafka.removal import Remover
from densketch.settings import KafkaSettings
from tests.servers.topics import unique_name
from tests.servers.waiting import wait_until


@pytest.mark.parametrize("protocol", ["classic", "consumer"])
def test_members_that_come_and_go_at_any_moment_leave_their_groups_empty(real_kafka, topic, protocol):
    settings = KafkaSettings(kafka=real_kafka, topic=topic, properties={"group.protocol": protocol})
    groups, chance = [unique_name() for _ in range(4)], random.Random(1)
    lives = [(group, chance.uniform(0, 1), chance.uniform(0, 1.5) ** 2) for group in groups * 3]

    def live(group, wait, seconds):
        time.sleep(wait)
        with closing(make_consumer(settings, group)) as member:
            member.join(topic)
            member.consume(1, seconds)

    with ThreadPoolExecutor(len(lives)) as pool:
        list(pool.map(live, *zip(*lives, strict=True)))
    kafka = Remover(settings)
    # A member that had not left would stay for its session, which is 6 s at the least.
    wait_until(lambda: not any(map(kafka.members, groups)), "empty groups", timeout=3)


def test_partitions_that_come_while_closing_go_untold(real_kafka, topic):
    told = []
    with closing(make_consumer(KafkaSettings(kafka=real_kafka, topic=topic), unique_name())) as member:
        member.join(topic, on_assign=lambda _, given: told.extend(given))
    assert member.has_joined
    assert told == []


def test_a_static_member_keeps_its_place(real_kafka, topic):
    settings = KafkaSettings(kafka=real_kafka, topic=topic, properties={"group.instance.id": "a"})
    with closing(make_consumer(settings, group := unique_name())) as member:
        member.join(topic)
        wait_until(lambda: member.poll(0.05) or member.has_joined, "an assignment")
    assert Remover(settings).members(group) == 1
