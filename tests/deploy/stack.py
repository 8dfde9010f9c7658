"""The containers of deploy/ as processes: their own commands and environment, with addresses on loopback."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import urlencode

import yaml

from densketch_cli.processes.embedded import redis_server_path
from tests.deploy.files import (
    DEPLOY,
    SECRETS,
    compose_services,
    image_environment,
    image_instruction,
    program,
)
from tests.servers.local_kafka import LocalKafka
from tests.servers.ports import HOST, free_port, is_listening
from tests.servers.process import Process
from tests.servers.services import Service, clean_environment


class Container(Service):
    """A server whose port is already in its command or environment."""

    def __init__(
        self, command: Sequence[str], log_path: Path, environment: Mapping[str, str], port: int
    ) -> None:
        self.port, self.url = port, f"http://{HOST}:{port}"
        Process.__init__(self, command, log_path, environment)


class Prometheus(Container):
    def is_ready(self) -> bool:
        return self.get("/-/ready").status == 200

    def api(self, route: str, **fields: object) -> dict:
        reply = self.get(f"/api/v1/{route}?{urlencode(fields)}")
        assert reply.status == 200, f"{fields}: {reply.text}"
        return json.loads(reply.text)["data"]

    def values(self, query: str) -> list[float]:
        return [float(series["value"][1]) for series in self.api("query", query=query)["result"]]


class Stack(ExitStack):
    """`variables` are those of the .env file, beside the secrets. Leaving the `with` kills everything."""

    def __init__(self, folder: Path, variables: Mapping[str, str]) -> None:
        super().__init__()
        self.compose = compose_services({**SECRETS, **variables})
        self._folder = folder
        self._redis_port = free_port()
        inside, self.published_kafka, controller = (f"{HOST}:{free_port()}" for _ in range(3))
        self._places = {
            "kafka:19092": inside,
            "0.0.0.0:19092": inside,
            "kafka:19093": controller,
            "0.0.0.0:9092": self.published_kafka,
            "127.0.0.1:9092": self.published_kafka,
            "redis:6379": f"{HOST}:{self._redis_port}",
            "/var/lib/kafka": str(folder / "kafka"),
            "=/etc/prometheus": f"={folder}",
            "=/prometheus": f"={folder / 'series'}",
        }

    def here(self, text: str) -> str:
        for there, here in self._places.items():
            text = text.replace(there, here)
        return text

    def kafka(self) -> LocalKafka:
        environment = self.compose["kafka"]["environment"]
        properties = {
            name.removeprefix("KAFKA_").lower().replace("_", "."): self.here(value)
            for name, value in environment.items()
        }
        assert properties["listeners"].count(f"://{HOST}:") == properties["listeners"].count("://")
        return self.enter_context(LocalKafka(self._folder / "kafka", properties=properties))

    def redis(self) -> Process:
        _, *flags = self.compose["redis"]["command"]
        place = ["--bind", HOST, "--port", str(self._redis_port), "--dir", str(self._folder)]
        redis = self.enter_context(Process([redis_server_path(), *flags, *place], self._folder / "redis.log"))
        redis.wait_until(lambda: is_listening(self._redis_port), "Redis to listen")
        return redis

    def densketch(self, arguments: Sequence[str], environment: Mapping[str, str]) -> Container:
        """The image's entry point. Kernels come from this machine's cache, which spares compiling them."""
        port = free_port()
        given = {name: value for name, value in image_environment().items() if name.startswith("DENSKETCH_")}
        given |= {name: self.here(value) for name, value in environment.items()}
        given |= {"DENSKETCH_HOST": HOST, "DENSKETCH_PORT": str(port)}
        assert given["DENSKETCH_KAFKA"].startswith(f"{HOST}:")
        assert f"@{HOST}:" in given["DENSKETCH_REDIS"]
        [_, entry_point] = json.loads(image_instruction("ENTRYPOINT"))
        log_path = self._folder / f"{arguments[0]}-{port}.log"
        container = Container([program(entry_point), *arguments], log_path, clean_environment() | given, port)
        self.callback(container.kill)
        return container.launch()

    def replicas(self, name: str, count: int) -> list[Container]:
        service = self.compose[name]
        return [self.densketch(service["command"], service["environment"]) for _ in range(count)]

    def prometheus(self, replicas: Mapping[str, Sequence[Container]]) -> Prometheus:
        """With the replicas' addresses in place of their DNS lookups, and quicker scrapes."""
        config = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
        config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
        for job in config["scrape_configs"]:
            [lookup] = job.pop("dns_sd_configs")
            assert str(lookup["port"]) == image_environment()["DENSKETCH_PORT"]
            targets = [f"{HOST}:{replica.port}" for name in lookup["names"] for replica in replicas[name]]
            job["static_configs"] = [{"targets": targets}]
        (self._folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        port = free_port()
        flags = [
            *map(self.here, self.compose["prometheus"]["command"]),
            f"--web.listen-address={HOST}:{port}",
        ]
        log_path = self._folder / "prometheus.log"
        return self.enter_context(Prometheus([program("prometheus"), *flags], log_path, os.environ, port))
