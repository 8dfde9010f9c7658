from contextlib import closing, contextmanager

import pytest
from redis import Redis

from densketch.errors import SettingsError, UnavailableError
from densketch.store.connection import Connection
from tests.servers.local_redis import LocalRedis
from tests.servers.ports import HOST, free_port, is_listening


@contextmanager
def one_node_cluster(folder):
    # Redis 6 has no setting for the port of the cluster's bus, which lies 10,000 above its own.
    port = next(port for port in iter(free_port, None) if port < 22_000 and not is_listening(port + 10_000))
    config = ["cluster-enabled yes", f"cluster-announce-ip {HOST}"]
    with LocalRedis(folder, port, config) as server, Redis(HOST, port) as client:
        client.cluster("ADDSLOTS", *range(16_384))
        server.wait_until(lambda: client.cluster("INFO")["cluster_state"] == "ok", "the cluster to form")
        yield server


@pytest.fixture(scope="module")
def ports(tmp_path_factory):
    folder = tmp_path_factory.mktemp("connection")
    with (
        LocalRedis(folder / "plain") as plain,
        LocalRedis(folder / "sentinel", sentinel=True) as sentinel,
        one_node_cluster(folder / "cluster") as cluster,
    ):
        yield {"plain": plain.port, "sentinel": sentinel.port, "cluster": cluster.port}


@pytest.mark.parametrize(
    ("url", "advice"),
    [
        ("redis://127.0.0.1:{plain}/99", "name a database that it has"),
        ("redis+cluster://127.0.0.1:{plain}", "write --redis redis://"),
        ("redis://127.0.0.1:{sentinel}", "this kind of server"),
        ("redis://127.0.0.1:{cluster}/3", "write --redis redis[+]cluster://"),
        ("redis+cluster://127.0.0.1:{cluster}/3", "only database 0"),
    ],
)
def test_a_url_that_can_never_work_is_a_mistake_and_no_outage(ports, url, advice):
    with pytest.raises(SettingsError, match=advice), closing(Connection(url.format(**ports))) as connection:
        connection.call("HGET", "key", "field")


def test_a_cluster_url_may_name_database_0(ports):
    with closing(Connection(f"redis+cluster://127.0.0.1:{ports['cluster']}/0")) as connection:
        assert connection.call("HSET", "key", "field", "value") == 1


def test_a_full_server_is_called_full_when_a_script_meets_the_limit(tmp_path):
    with (
        LocalRedis(tmp_path, config=["maxmemory 1"]) as server,
        closing(Connection(server.url)) as connection,
        pytest.raises(UnavailableError, match="out of memory"),
    ):
        connection.script("return redis.call('HSET', KEYS[1], 'a', 'b')", ["key"], [])
