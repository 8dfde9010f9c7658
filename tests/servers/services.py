"""The consumer and the snapshotter as processes, started the way users start them."""

import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import NamedTuple

from prometheus_client.parser import text_string_to_metric_families

from tests.servers.ports import HOST, free_port
from tests.servers.process import Process

DENSKETCH = (sys.executable, "-m", "densketch_cli")


def clean_environment() -> dict[str, str]:
    """This process's environment without the developer's own densketch settings."""
    return {name: value for name, value in os.environ.items() if not name.startswith("DENSKETCH_")}


def run_densketch(*arguments: str, env: Mapping[str, str] | None = None) -> subprocess.CompletedProcess[str]:
    """Runs a command that ends by itself."""
    return subprocess.run(
        [*DENSKETCH, *arguments],
        env={**clean_environment(), **(env or {})},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=180,
    )


class Page(NamedTuple):
    """An HTTP reply. The status is 0 when nothing answered."""

    status: int
    text: str


class Service(Process):
    def __init__(self, command: Sequence[str], log_path: Path, environment: Mapping[str, str]) -> None:
        self.port = free_port()
        self.url = f"http://{HOST}:{self.port}"
        super().__init__([*command, "--port", str(self.port)], log_path, environment)

    def get(self, path: str) -> Page:
        connection = HTTPConnection(HOST, self.port, timeout=20)
        try:
            connection.request("GET", path)
            reply = connection.getresponse()
            return Page(reply.status, reply.read().decode())
        except (OSError, HTTPException):
            return Page(0, "")
        finally:
            connection.close()

    def is_ready(self) -> bool:
        return self.get("/readyz").status == 200

    def metric(self, name: str, **labels: str) -> float | None:
        """The sum of the series called `name` that have these labels; None when there is none."""
        values = [
            sample.value
            for family in text_string_to_metric_families(self.get("/metrics").text)
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        ]
        return sum(values) if values else None

    def wait_for_metric(self, name: str, value: float, timeout: float = 120, **labels: str) -> None:
        try:
            self.wait_until(lambda: self.metric(name, **labels) == value, f"{name} = {value}", timeout)
        except TimeoutError as error:
            raise TimeoutError(f"{error}; it is {self.metric(name, **labels)}") from None


class Services:
    """Starts services on one topic and kills them all at the end of a `with`.

    `consumer` and `snapshotter` take further flags, which override the addresses, and return at once.
    """

    def __init__(self, kafka: str, redis_url: str, topic: str, folder: Path) -> None:
        self.kafka = kafka
        self.redis_url = redis_url
        self.topic = topic
        self.started: list[Service] = []
        self._folder = folder

    def consumer(
        self, *flags: str, env: Mapping[str, str] | None = None, launcher: Sequence[str] = DENSKETCH
    ) -> Service:
        return self._launch(launcher, "consumer", ["--snapshot-interval", "200ms", *flags], env)

    def snapshotter(
        self, *flags: str, env: Mapping[str, str] | None = None, launcher: Sequence[str] = DENSKETCH
    ) -> Service:
        return self._launch(launcher, "snapshotter", flags, env)

    def run(self, *flags: str, env: Mapping[str, str] | None = None) -> Service:
        """With no --redis among the flags, give --data-dir."""
        return self._launch(DENSKETCH, "run", ["--snapshot-interval", "200ms", *flags], env)

    def _launch(
        self, launcher: Sequence[str], role: str, flags: Sequence[str], env: Mapping[str, str] | None
    ) -> Service:
        addresses = ["--kafka", self.kafka, "--topic", self.topic]
        addresses += [] if role == "run" else ["--redis", self.redis_url]
        service = Service(
            [*launcher, role, *addresses, *flags],
            self._folder / f"{role}-{len(self.started)}.log",
            {**clean_environment(), **(env or {})},
        )
        self.started.append(service)
        return service.launch()

    def __enter__(self) -> "Services":
        return self

    def __exit__(self, *_: object) -> None:
        for service in self.started:
            service.kill()
