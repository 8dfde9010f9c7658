"""What every test of access looks for."""

import base64
import re
import subprocess
from collections.abc import Iterable, Mapping
from urllib.parse import quote

from tests.servers.services import Service

_ROUTINE = re.compile(r"\S+ (info|warning created a topic) ")


def records(count: int) -> list[dict[str, object]]:
    return [{"x": index % 7 + 0.5, "y": index % 11 - 0.25} for index in range(count)]


def flags(properties: Mapping[str, str]) -> list[str]:
    return [word for key, value in properties.items() for word in ("-X", f"{key}={value}")]


def all_shown_by(services: Iterable[Service]) -> str:
    paths = ("/metrics", "/healthz", "/readyz", "/")
    return "\n".join(
        text for each in services for text in (each.log(), *(each.get(path).text for path in paths))
    )


def assert_no_secret(shown: str, *secrets: str) -> None:
    assert shown.strip()
    for secret in secrets:
        for spelling in (secret, quote(secret, safe=""), base64.b64encode(secret.encode()).decode()):
            assert spelling not in shown


def assert_refused(ended: subprocess.CompletedProcess[str], saying: str, *secrets: str) -> None:
    """Exit code 2, and one line that is not a routine one of the log."""
    complaints = [line for line in ended.stderr.splitlines() if not _ROUTINE.match(line)]
    assert (ended.returncode, len(complaints)) == (2, 1), ended.stderr
    assert saying in complaints[0]
    assert_no_secret(ended.stdout + ended.stderr, *secrets)
