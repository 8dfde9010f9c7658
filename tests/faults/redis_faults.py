"""Faults of Redis.

Losing state makes the consumers count again from Kafka, which would wipe out an earlier miscount. So
each such fault has the stream audited first.
"""

import time

import psutil

from tests.faults.rig import Rig

# A consumer's Kafka client may hold 64 MiB of prefetched messages, with its overhead.
MOST_GROWTH_IN_AN_OUTAGE = 128 * 2**20


def _dump(rig: Rig) -> bytes:
    rig.redis_client.save()
    return rig.redis.dump.read_bytes()


def _lose_state(rig: Rig, dump: bytes | None) -> None:
    rig.restart_redis(dump)
    rig.auditor.forget_progress()


def _resident_bytes(rig: Rig) -> list[int]:
    return [
        psutil.Process(each.pid).memory_info().rss for each in (*rig.consumers.values(), *rig.snapshotters)
    ]


def take_redis_down(rig: Rig, seconds: float | None = None) -> int:
    """It saves as it goes. Returns the most that any service's memory grew, in bytes.

    Meanwhile the services must stay alive, and the snapshotters must answer and say how old the answer is.
    """
    rig.audit()
    rig.wait_for_services()
    for snapshotter in rig.snapshotters:
        rig.wait_until(lambda each=snapshotter: each.metric("densketch_n"), "a first merge")
    rig.client.sample(10)
    before = _resident_bytes(rig)
    rig.redis_client.shutdown(save=True)
    rig.redis.wait()
    seconds = seconds or rig.rng.uniform(1, 3)
    time.sleep(seconds)

    sample = rig.client.sample(10)
    assert len(sample.rows) == 10
    assert sample.age_seconds >= seconds, f"after {seconds} s without Redis the age is {sample.age_seconds}"
    for service in (*rig.consumers.values(), *rig.snapshotters):
        assert service.get("/healthz").status == 200, f"{service.name} is unhealthy for want of Redis"
    growth = max(now - then for now, then in zip(_resident_bytes(rig), before, strict=True))
    assert growth < MOST_GROWTH_IN_AN_OUTAGE, f"a service grew by {growth} bytes without Redis"
    rig.restart_redis(rig.redis.dump.read_bytes())
    return growth


def slow_redis(rig: Rig) -> None:
    rig.relay.delay = rig.rng.uniform(0.05, 0.5)
    rig.pause(1, 2)
    rig.relay.delay = 0


def freeze_redis(rig: Rig) -> None:
    """For longer than the clients wait, so that writes which they gave up on are applied late."""
    rig.redis.freeze()
    rig.pause(3.5, 4.5)
    rig.redis.thaw()


def fill_redis(rig: Rig) -> None:
    def refusals() -> int:
        # Redis 6 counts a script's refusal as a plain error.
        errors = rig.redis_client.info("errorstats")
        return sum(errors.get(f"errorstat_{kind}", {}).get("count", 0) for kind in ("OOM", "ERR"))

    earlier = refusals()
    rig.redis_client.config_set("maxmemory", 1)
    rig.wait_until(lambda: refusals() > earlier, "Redis to refuse a write")
    rig.pause(0.3, 1.5)
    rig.redis_client.config_set("maxmemory", 0)


def lose_a_reply(rig: Rig) -> None:
    """The snapshot is applied. Its sender sees the connection close, or hears nothing at all."""
    snapshot = rig.relay.catch_snapshot()
    rig.redis_client.execute_command(*snapshot.command)
    if rig.rng.random() < 0.7:
        snapshot.hang_up()


def empty_redis(rig: Rig) -> None:
    rig.audit()
    _lose_state(rig, None)


def empty_redis_and_kill_all(rig: Rig) -> None:
    """No consumer lives to remember the definition, so the next ones must make a new one."""
    rig.audit()
    count = len(rig.consumers)
    while rig.consumers:
        rig.consumers.popitem()[1].kill()
    _lose_state(rig, None)
    for _ in range(count):
        rig.start_consumer()
    rig.audit()


def roll_redis_back(rig: Rig) -> None:
    """To a dump of a moment ago, or to that of an earlier rollback."""
    rig.audit()
    rig.dumps.append(_dump(rig))
    rig.audit()
    _lose_state(rig, rig.rng.choice(rig.dumps[-3:]))


# In one step, or a snapshot in between would be overwritten with older bytes.
_FLIP_A_BIT = """
local value = redis.call('HGET', KEYS[1], ARGV[1])
if not value then return 0 end
local at = ARGV[2] % #value + 1
local flipped = string.char(bit.bxor(value:byte(at), 4))
redis.call('HSET', KEYS[1], ARGV[1], value:sub(1, at - 1) .. flipped .. value:sub(at + 1))
return 1
"""


def corrupt_a_snapshot(rig: Rig) -> None:
    """One bit of a shard's state or of one of its sketches flips. Half the time no owner lives to mend it."""
    rig.audit()
    key = rig.rng.choice(sorted(rig.redis_client.keys("*:shard:*")))
    orphaned = len(rig.consumers) if rig.rng.random() < 0.5 else 0
    for _ in range(orphaned):
        rig.consumers.popitem()[1].kill()
    rig.auditor.expects_damage = True
    rig.auditor.forget_progress()
    kind, place = rig.rng.choice([b"state", b"base:", b"window:"]), rig.rng.randrange(10**6)

    def flip() -> int:
        fields = sorted(field for field in rig.redis_client.hkeys(key) if field.startswith(kind)) or [
            b"state"
        ]
        return rig.redis_client.eval(_FLIP_A_BIT, 1, key, fields[place % len(fields)], place)

    rig.wait_until(flip, "a bit to flip")
    for _ in range(orphaned):
        rig.start_consumer()
    rig.audit()
