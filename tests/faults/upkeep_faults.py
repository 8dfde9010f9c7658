"""What an operator does to a running stream. Commands that are not killed run in this process."""

from densketch_cli.main import run
from tests.faults.rig import Rig


def _command(rig: Rig, *arguments: str) -> int:
    return run([*arguments, "--kafka", rig.kafka.address, "--topic", rig.topic, "--redis", rig.redis.url])


def restore_a_backup(rig: Rig) -> None:
    """It is taken while the shards are written, and put over them or into an emptied Redis."""
    file = str(rig.redis.dump.with_name("stream.backup"))
    rig.audit()
    assert _command(rig, "backup", "-o", file) == 0
    rig.audit()
    if rig.rng.random() < 0.5:
        rig.restart_redis(None)
    assert _command(rig, "restore", file, "--replace") == 0
    rig.auditor.forget_progress()


def delete_the_stream(rig: Rig) -> None:
    """It is refused until the consumers have gone. The next ones count a new stream from the start."""
    rig.audit()
    rig.wait_for_services()
    assert _command(rig, "delete", "--yes") == 2
    while rig.consumers:
        rig.consumers.popitem()[1].kill()
    rig.wait_until(lambda: _command(rig, "delete", "--yes") == 0, "the group to notice the consumers' end")
    assert rig.redis_client.keys() == []
    rig.auditor.forget_progress()
    rig.start_consumer()
    rig.audit()


def change_in_place(rig: Rig) -> None:
    """The limit stays above the number of segments, so the oracle need not know of it."""
    rig.audit()
    limit = rig.auditor.store.definition().max_segments + 1
    assert _command(rig, "change", "--max-segments", str(limit)) == 0


def interrupt_and_share_a_rebuild(rig: Rig) -> None:
    """It is killed or stopped on its way, and two copies then finish it while the feed goes on."""
    rig.audit()
    store, redis = rig.auditor.store, ("--redis", rig.redis.url)
    former, flags = store.definition(), [*redis, *rig.rng.choice([["--keep-history"], []])]
    first = rig.launch("rebuild", *flags)
    first.wait_until(lambda: (new := store.definition("next")) and new.id != former.id, "a new definition")
    wanted = store.definition("next")
    rig.pause(0, 1.5)
    rig.rng.choice([first.kill, first.stop])()
    if store.definition().id == former.id:
        rig.audit()
        for copy in [rig.launch("rebuild", *flags) for _ in range(2)]:
            assert copy.wait() == 0, copy.log_tail()
    assert wanted.id in (store.definition().id, *store.former_ids()), "it was begun again, not resumed"
    rig.auditor.forget_progress()
    rig.audit()
    assert rig.launch("rebuild", "--drop-old", *redis).wait() == 0
