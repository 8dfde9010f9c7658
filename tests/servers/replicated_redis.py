"""Redis with a replica that takes over by itself: behind Sentinel, and in a Cluster. All need a password."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from redis import Redis

from tests.servers.local_redis import LocalRedis
from tests.servers.ports import HOST, free_port
from tests.servers.waiting import wait_until

_SLOTS = 16_384


@dataclass(frozen=True)
class Replicated:
    """`location` is the part of densketch's URL after the credentials."""

    scheme: str
    location: str
    master: LocalRedis
    replica: Redis

    def fail_over(self) -> None:
        self.master.kill()
        wait_until(lambda: self.replica.info("replication")["role"] == "master", "the replica to take over")


def _start(stack: ExitStack, folder: Path, password: str, config: Sequence[str]) -> tuple[LocalRedis, Redis]:
    protected = [f'requirepass "{password}"', f'masterauth "{password}"', "repl-diskless-sync-delay 0"]
    server = stack.enter_context(LocalRedis(folder, config=[*protected, *config]))
    return server, stack.enter_context(Redis(HOST, server.port, password=password))


def _wait_for_replication(replica: Redis) -> None:
    wait_until(lambda: replica.info("replication").get("master_link_status") == "up", "the replica to sync")


@contextmanager
def behind_sentinel(
    folder: Path, password: str, config: Sequence[str], sentinel_password: str
) -> Iterator[Replicated]:
    with ExitStack() as stack:
        master, _ = _start(stack, folder / "master", password, config)
        _, replica = _start(stack, folder / "replica", password, [*config, f"replicaof {HOST} {master.port}"])
        _wait_for_replication(replica)
        watching = [
            f'requirepass "{sentinel_password}"',
            f"sentinel monitor main {HOST} {master.port} 1",
            f'sentinel auth-pass main "{password}"',
            "sentinel down-after-milliseconds main 1000",
            "sentinel failover-timeout main 5000",
        ]
        sentinel = stack.enter_context(LocalRedis(folder / "sentinel", config=watching, sentinel=True))
        with Redis(HOST, sentinel.port, password=sentinel_password) as client:
            wait_until(lambda: client.sentinel_slaves("main"), "Sentinel to find the replica")
        # The first address is dead, as one of several Sentinels may be.
        location = f"{HOST}:{free_port()},{HOST}:{sentinel.port}/main"
        yield Replicated("redis+sentinel", location, master, replica)


@contextmanager
def in_cluster(folder: Path, password: str, config: Sequence[str], hash_tag: str) -> Iterator[Replicated]:
    """Three masters; the one that holds `hash_tag` has the replica."""
    with ExitStack() as stack:
        buses = [free_port() for _ in range(4)]
        clustered = [*config, "cluster-enabled yes", "cluster-node-timeout 1000"]
        nodes = [
            _start(stack, folder / f"node-{bus}", password, [*clustered, f"cluster-port {bus}"])
            for bus in buses
        ]
        clients = [client for _, client in nodes]
        share = _SLOTS // 3 + 1
        for index, client in enumerate(clients[:3]):
            client.cluster("ADDSLOTS", *range(_SLOTS)[index * share : (index + 1) * share])
            client.cluster("SET-CONFIG-EPOCH", index + 1)
        for index, client in enumerate(clients):
            for (server, _), bus in zip(nodes[:index], buses, strict=False):
                client.cluster("MEET", HOST, server.port, bus)

        def is_formed() -> bool:
            views = [client.execute_command("CLUSTER INFO") for client in clients]
            return all(view["cluster_state"] == "ok" and view["cluster_known_nodes"] == "4" for view in views)

        wait_until(is_formed, "the cluster to form")
        master, its_client = nodes[clients[0].cluster("KEYSLOT", hash_tag) // share]
        clients[3].cluster("REPLICATE", its_client.cluster("MYID"))
        _wait_for_replication(clients[3])
        location = ",".join(f"{HOST}:{server.port}" for server, _ in nodes)
        yield Replicated("redis+cluster", location, master, clients[3])
