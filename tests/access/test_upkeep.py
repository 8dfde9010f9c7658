"""The further permissions of backup, restore, change and delete: each is needed, and named if missing."""

from urllib.parse import urlsplit

import pytest

from densketch_cli.commands.upkeep.access import FURTHER_RULES
from tests.access.documented import further_redis_rules, redis_rules
from tests.servers.local_redis import LocalRedis
from tests.upkeep.conftest import stream  # noqa: F401
from tests.upkeep.stream import orders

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
