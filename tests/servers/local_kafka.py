"""Real Apache Kafka as a process: one node, broker and KRaft controller, on loopback. Or three of them."""

import os
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

from tests.servers.kafka_jars import classpath
from tests.servers.ports import HOST, free_port
from tests.servers.process import Process

CLUSTER_ID = "densketchTestCluster0A"
QUICK_JVM = ("-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData")
_STARTED = "Kafka Server started"

# One replica of everything, and groups that form and notice a dead member within seconds.
SINGLE_NODE = {
    "node.id": "1",
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT",
    "offsets.topic.replication.factor": "1",
    "offsets.topic.num.partitions": "1",
    "transaction.state.log.replication.factor": "1",
    "transaction.state.log.min.isr": "1",
    "transaction.state.log.num.partitions": "1",
    "group.initial.rebalance.delay.ms": "0",
    "group.min.session.timeout.ms": "1000",
    "group.consumer.min.session.timeout.ms": "1000",
    "group.consumer.session.timeout.ms": "6000",
    "group.consumer.min.heartbeat.interval.ms": "100",
    "group.consumer.heartbeat.interval.ms": "500",
    "broker.heartbeat.interval.ms": "500",
    "broker.session.timeout.ms": "6000",
    "log.cleaner.dedupe.buffer.size": str(8 * 2**20),
    "log.cleaner.backoff.ms": "500",
    "log.index.size.max.bytes": str(2**20),
}


class LocalKafka(Process):
    """Keeps its data in `folder`, so it can be stopped and started again.

    `listeners` adds listeners beside PLAINTEXT, by name and port; `properties` overrides the broker's own.
    `classes` is a folder of Java classes for the broker to load. Given a `controller`, it is a broker alone.
    """

    def __init__(
        self,
        folder: Path,
        port: int | None = None,
        properties: Mapping[str, str] | None = None,
        listeners: Mapping[str, int] | None = None,
        jvm_options: Sequence[str] = QUICK_JVM,
        classes: Path | None = None,
        controller: str | None = None,
    ) -> None:
        port = port or free_port()
        self.address = f"{HOST}:{port}"
        self.controller = controller or f"{HOST}:{free_port()}"
        ports = {"PLAINTEXT": port, **(listeners or {})}
        advertised = ",".join(f"{name}://{HOST}:{number}" for name, number in ports.items())
        settings = {
            **SINGLE_NODE,
            "controller.quorum.voters": f"1@{self.controller}",
            "process.roles": "broker" if controller else "broker,controller",
            "listeners": advertised if controller else f"{advertised},CONTROLLER://{self.controller}",
            "advertised.listeners": advertised,
            "log.dirs": str(folder / "data"),
            **(properties or {}),
        }
        folder.mkdir(parents=True, exist_ok=True)
        file = folder / "server.properties"
        file.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))

        path = os.pathsep.join([classpath(), *([str(classes)] if classes else [])])
        java = ["java", *jvm_options, "-Djava.net.preferIPv4Stack=true", "-cp", path]
        formatting = ["kafka.tools.StorageTool", "format", "--ignore-formatted", "-t", CLUSTER_ID, "-c", file]
        formatted = subprocess.run([*java, *formatting], capture_output=True, text=True)
        if formatted.returncode:
            raise ChildProcessError(f"Kafka's storage was not formatted:\n{formatted.stderr}")
        super().__init__([*java, "kafka.Kafka", str(file)], folder / "kafka.log")
        self._starts = 0

    def launch(self) -> "LocalKafka":
        self._starts = self.log().count(_STARTED) if self.log_path.exists() else 0
        return super().launch()

    def is_ready(self) -> bool:
        return self.log().count(_STARTED) > self._starts


class LocalCluster:
    """Three brokers by id. The first is also the controller, so no election is held while it is down."""

    def __init__(self, folder: Path, properties: Mapping[str, str]) -> None:
        replicated = {
            "offsets.topic.replication.factor": "3",
            "transaction.state.log.replication.factor": "3",
        }
        self.brokers: dict[int, LocalKafka] = {}
        for node in (1, 2, 3):
            own = {**properties, **replicated, "node.id": str(node)}
            controller = self.brokers[1].controller if self.brokers else None
            self.brokers[node] = LocalKafka(folder / f"broker-{node}", properties=own, controller=controller)
        self.address = ",".join(broker.address for broker in self.brokers.values())

    def __enter__(self) -> Self:
        try:
            for broker in [broker.launch() for broker in self.brokers.values()]:
                broker.wait_ready()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for broker in self.brokers.values():
            broker.kill()
