"""The permissions that docs/how-to/secure.md tells users to grant, for the stream that it calls `orders`."""

import re
from pathlib import Path

from tests.servers.secured_kafka import Permission

_PAGE = (Path(__file__).parents[2] / "docs/how-to/secure.md").read_text()


def kafka_permissions(role: str, stream: str) -> set[Permission]:
    rows = re.findall(rf"^\| {role} \| (\w+) \| (topic|group) `(\S+)` \|", _PAGE, re.MULTILINE)
    assert rows, f"docs/how-to/secure.md lists no ACL for {role}"
    return {
        Permission(operation.upper(), kind.upper(), name.replace("orders", stream))
        for operation, kind, name in rows
    }


def redis_rules(role: str, stream: str, password: str) -> list[str]:
    """The words that follow the user's name in its ACL SETUSER line."""
    [rules] = re.findall(rf"^ACL SETUSER {role} (.*)$", _PAGE, re.MULTILINE)
    return rules.replace("orders", stream).replace("PASSWORD", password).split()


def redis_cluster_rules() -> list[str]:
    [rules] = re.findall(r"In a Cluster, add `([^`]+)`", _PAGE)
    return rules.split()


def further_redis_rules(command: str) -> list[str]:
    [rules] = re.findall(rf"^\| `{command}` \| `(\+[^`]+)` \|$", _PAGE, re.MULTILINE)
    return rules.split()
