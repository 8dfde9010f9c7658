"""An operator with the release's permissions loses backup, restore, change and delete, and is told why."""

from urllib.parse import urlsplit

import pytest

from densketch_cli.commands.upkeep.access import FURTHER_RULES
from tests.access.documented import further_redis_rules, redis_rules
from tests.servers.local_redis import LocalRedis
from tests.upkeep.conftest import stream  # noqa: F401
from tests.upkeep.stream import orders

RELEASED = "+eval +evalsha +hget +hmget +hset +hdel +hkeys +sadd +scard +sismember +smembers +unlink"
LINES = {
    "backup": "backup -o saved",
    "restore": "restore saved --replace",
    "change": "change --retention 3h",
    "delete": "delete --yes",
}


@pytest.fixture
def redis_url(tmp_path):
    with LocalRedis(tmp_path / "redis") as server:
        yield server.url


def test_each_further_rule_is_needed_and_a_command_without_it_changes_nothing(stream):  # noqa: F811
    stream.count(orders(0))
    rules = redis_rules("operator", stream.topic, "secret")
    as_operator = f" --redis redis://operator:secret@{urlsplit(stream.redis_url).netloc}"

    assert [rule for rule in rules if rule.startswith("+")] == RELEASED.split()
    stream.redis.execute_command("ACL SETUSER", "operator", *rules)
    stream.drop_records(before=20)
    for line in ("rebuild --keep-history --warmup-records 100", "rebuild --drop-old", "accept --undo"):
        stream.command(line + as_operator)
    assert (stream.n, stream.redis.acl_log()) == (200, [])

    for command, line in LINES.items():
        further, before = further_redis_rules(command), stream.stored()
        assert further == FURTHER_RULES[command].split()
        for lacking in further:
            stream.redis.execute_command("ACL SETUSER", "operator", "reset", *rules, *{*further} - {lacking})
            complaint = stream.command(line + as_operator, code=2)
            assert f"`densketch {command}`, which needs {' '.join(further)}" in complaint
            assert stream.stored() == before
        stream.redis.execute_command("ACL SETUSER", "operator", *further)
        stream.command(line + as_operator)
    assert stream.stored() == {}
