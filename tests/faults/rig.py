"""A stream under test: its own Redis and topic, four places for consumers, two snapshotters, and the feed."""

import random
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self, TypeVar

from redis import Redis
from redis.exceptions import ConnectionError as RedisConnectionError

from densketch import Client
from tests.faults.audit import Auditor, StoredShard, require_answers_of
from tests.faults.feed import STREAM_FLAGS, Feed
from tests.faults.oracle import InexactError, Ledger, require
from tests.faults.relay import Relay
from tests.servers.local_kafka import LocalCluster, LocalKafka
from tests.servers.local_redis import LocalRedis
from tests.servers.process import Process
from tests.servers.services import DENSKETCH, Service, Services, clean_environment
from tests.servers.topics import admin_client, create_topic, unique_name
from tests.servers.waiting import wait_until

T = TypeVar("T")

PROTOCOLS = ("classic", "consumer")
SESSION_SECONDS = 2
BROKER_PROPERTIES = {
    "group.consumer.session.timeout.ms": str(SESSION_SECONDS * 1000),
    "group.consumer.heartbeat.interval.ms": "200",
    "broker.session.timeout.ms": "3000",
    "log.segment.delete.delay.ms": "0",
}
FIRST_PARTITIONS = 4
# Of three brokers. Most partitions keep off the controller's, so that all their replicas can be stopped.
REPLICAS = [[1, 2], [2, 3], [3, 2], [2, 3]]
CONSUMER_PLACES = 4
_CLASSIC_SESSION = ("-X", f"session.timeout.ms={SESSION_SECONDS * 1000}", "-X", "heartbeat.interval.ms=200")
_PATIENCE = 120


class Rig:
    """Nothing runs until `start_consumer`, `start_snapshotter` and `feed.start` are called."""

    def __init__(
        self,
        kafka: LocalKafka | LocalCluster,
        folder: Path,
        seed: int = 0,
        protocol: str = "classic",
        launcher: Sequence[str] = DENSKETCH,
        topic_config: dict[str, str] | None = None,
    ) -> None:
        self.kafka = kafka
        self.admin = admin_client(kafka.address)
        self.rng = random.Random(seed)
        self.partitions = FIRST_PARTITIONS
        replicas = REPLICAS if isinstance(kafka, LocalCluster) else None
        self.topic = create_topic(
            kafka.address, unique_name("faults"), self.partitions, topic_config, replicas
        )
        self.ledger = Ledger(kafka.address, self.topic)
        self.consumers: dict[int, Service] = {}
        self.snapshotters: list[Service] = []
        self.dumps: list[bytes] = []
        self.audits = 0
        self.truncations = 0
        self._launcher = launcher
        self._folder = folder
        self._flags = [
            *("-X", f"group.protocol={protocol}", "-X", "topic.metadata.refresh.interval.ms=1000"),
            *(_CLASSIC_SESSION if protocol == "classic" else ()),
        ]
        with ExitStack() as stack:
            self.redis = stack.enter_context(LocalRedis(folder / "redis"))
            self.redis_client = stack.enter_context(Redis.from_url(self.redis.url))
            self.relay = stack.enter_context(Relay(self.redis.port))
            self.feed = stack.enter_context(Feed(kafka.address, self.topic, self.partitions, seed))
            self.client = stack.enter_context(Client(kafka.address, self.topic, timeout=_PATIENCE))
            self._services = stack.enter_context(Services(kafka.address, self.redis.url, self.topic, folder))
            self._stack = stack.pop_all()
        self.auditor = Auditor(self.redis.url, self.topic)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.auditor.store.close()
        self._stack.close()

    def start_consumer(self) -> int:
        """Returns its place."""
        place = min(set(range(CONSUMER_PLACES)) - self.consumers.keys())
        flags = [*STREAM_FLAGS, *self._flags, "--redis", self.relay.url_for(place)]
        self.consumers[place] = self._services.consumer(*flags, launcher=self._launcher)
        return place

    def start_snapshotter(self) -> Service:
        self.snapshotters.append(self._services.snapshotter(*self._flags, "--redis", self.relay.url_for(-1)))
        return self.snapshotters[-1]

    def launch(self, command: str, *flags: str) -> Process:
        """Any other command on the topic. It is killed at the end, if it still runs."""
        addresses = ["--kafka", self.kafka.address, "--topic", self.topic]
        log = self._folder / f"{unique_name(command)}.log"
        process = Process([*DENSKETCH, command, *addresses, *self._flags, *flags], log, clean_environment())
        self._stack.callback(process.kill)
        return process.launch()

    def any_consumer(self) -> int:
        return self.rng.choice(sorted(self.consumers))

    def pause(self, shortest: float, longest: float) -> None:
        time.sleep(self.rng.uniform(shortest, longest))

    def wait_until(self, look: Callable[[], T], what: str) -> T:
        """Fails at once if a service ends that was not told to."""

        def look_while_all_run() -> T:
            for service in (*self.consumers.values(), *self.snapshotters):
                assert service.running, (
                    f"{service.name} ended with code {service.exit_code}:\n{service.log_tail()}"
                )
            return look()

        return wait_until(look_while_all_run, what, _PATIENCE, interval=0.05)

    def wait_for_services(self) -> None:
        for service in (*self.consumers.values(), *self.snapshotters):
            self.wait_until(service.is_ready, f"{service.name} to be ready")

    def restart_redis(self, dump: bytes | None) -> None:
        self.redis.kill()
        self.redis.dump.unlink(missing_ok=True)
        if dump is not None:
            self.redis.dump.write_bytes(dump)
        self.redis.start()
        self.wait_until(self._redis_has_loaded, "Redis to load its dump")

    def _redis_has_loaded(self) -> bool:
        try:
            return self.redis_client.ping()
        except RedisConnectionError:
            return False

    def wait_for_offsets(self, ends: dict[int, int]) -> dict[int, StoredShard]:
        """No partition may stall, whatever was done before."""

        def reached(offsets: dict[int, int]) -> bool:
            return all(offsets.get(partition, 0) >= end for partition, end in ends.items())

        def shards_at_ends() -> dict[int, StoredShard] | None:
            shards = (reached(self.auditor.offsets()) and self.auditor.shards()) or {}
            offsets = {partition: shard.state.next_offset for partition, shard in shards.items()}
            return shards if reached(offsets) else None

        try:
            return self.wait_until(shards_at_ends, "every shard to catch up")
        except TimeoutError as error:
            raise TimeoutError(f"{error}: they are at {self.auditor.offsets()}, Kafka at {ends}") from None

    def audit(self) -> None:
        """Waits until each shard has passed what Kafka holds now, and compares it with the oracle."""
        self.ledger.catch_up()
        shards = self.wait_for_offsets(dict(self.ledger.ends))
        self.ledger.catch_up()
        for partition, shard in shards.items():
            shard.require_exactly(self.ledger.partitions[partition].before(shard.state.next_offset))
            require(f"the loss that shard {partition} reports", shard.state.lost_offsets, 0)
        truncations = sum(shard.state.truncations for shard in shards.values())
        require("the number of truncations reported", truncations, self.truncations)
        # A consumer that finds damage rebuilds the shard, which would hide the damage from the comparison.
        if set_aside := self.redis_client.keys("*:damaged"):
            if not self.auditor.expects_damage:
                raise InexactError(f"a consumer found damage that no fault had done: {set_aside}")
            self.redis_client.delete(*set_aside)
        self.auditor.expects_damage = False
        self.audits += 1

    def final_audit(self) -> int:
        """Stops the feed, and also compares what users are given. Returns n."""
        self.feed.stop()
        self.audit()
        records = self.ledger.whole()
        n = len(records.rows())
        for snapshotter in self.snapshotters:
            snapshotter.wait_for_metric("densketch_n", n)
        require_answers_of(self.client, records)
        return n
