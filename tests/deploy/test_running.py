"""Real Kafka, Redis and Prometheus, and two replicas of each service, started as compose.yaml says."""

import json
import math
import re
import subprocess
import sys
from contextlib import closing, suppress
from http.client import HTTPConnection
from types import SimpleNamespace

import numpy as np
import pytest
import redis

from densketch import Client
from tests.deploy import files
from tests.deploy.stack import Stack
from tests.servers.ports import HOST, free_port

TOPIC = "orders"
COUNT = 4000
VARIABLES = {
    "DENSKETCH_TOPIC": TOPIC,
    "DENSKETCH_TIME_FIELD": "at",
    "DENSKETCH_WINDOW": "1m",
    "DENSKETCH_SNAPSHOT_INTERVAL": "300ms",
}


@pytest.fixture(scope="module")
def running(can_start_kafka, tmp_path_factory):
    """The second of two windows has drifted."""
    with Stack(tmp_path_factory.mktemp("stack"), VARIABLES) as stack:
        store = stack.redis()
        stack.kafka()
        replicas = {name: stack.replicas(name, 2) for name in ("consumer", "snapshotter")}
        prometheus = stack.prometheus(replicas)
        client = stack.enter_context(Client(stack.published_kafka, TOPIC))
        replicas["snapshotter"][0].wait_ready()
        for window, rows in enumerate(np.random.default_rng(0).normal(size=(2, COUNT // 2, 3))):
            client.send(rows + window, times=1_700_000_040 + 60 * window)
        for snapshotter in replicas["snapshotter"]:
            snapshotter.wait_for_metric("densketch_n", COUNT)
        yield SimpleNamespace(stack=stack, redis=store, prometheus=prometheus, client=client, **replicas)


def dashboard_queries():
    return {
        f"{panel['title']} {target['refId']}": target["expr"]
        .replace("$stream", TOPIC)
        .replace("$__rate_interval", "1m")
        for panel in files.dashboard()["panels"]
        for target in panel.get("targets", ())
    }


def test_every_query_of_the_dashboard_is_valid_and_has_data(running):
    prometheus, queries = running.prometheus, dashboard_queries()
    empty = dict(queries)

    def all_have_data():
        running.client.sample(10)
        for title, query in list(empty.items()):
            if any(map(math.isfinite, prometheus.values(query))):
                del empty[title]
        return not empty

    with suppress(TimeoutError):
        prometheus.wait_until(all_have_data, "data in every panel")
    assert queries
    assert not empty
    prometheus.wait_until(lambda: prometheus.values("densketch_n") == [COUNT, COUNT], "both replicas' n")
    assert prometheus.values(queries["Records A"]) == [COUNT]

    _, stream = files.dashboard()["templating"]["list"]
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", stream["query"]).groups()
    assert prometheus.api(f"label/{label}/values", **{"match[]": metric}) == [TOPIC]


def test_the_alerts_read_real_metrics_and_see_the_drift_once(running):
    prometheus = running.prometheus
    pending = 'ALERTS{alertname="DensketchColumnDrift"}'
    assert prometheus.wait_until(lambda: prometheus.values(pending), "the drift alert") == [1]
    rules = [rule for group in prometheus.api("rules")["groups"] for rule in group["rules"]]
    assert [rule["lastError"] for rule in rules if rule.get("lastError")] == []
    used = {name for rule in rules for name in re.findall(r"densketch_\w+", rule["query"])}
    assert used <= set(prometheus.api("label/__name__/values"))


def test_data_needs_the_token_and_the_health_check_passes(running):
    snapshotter = running.snapshotter[0]
    assert (snapshotter.get("/").status, snapshotter.get("/api/sample").status) == (200, 401)
    headers = {"authorization": f"Bearer {files.SECRETS['DENSKETCH_TOKEN']}"}
    with closing(HTTPConnection(HOST, snapshotter.port)) as connection:
        connection.request("GET", "/api/sample", headers=headers)
        assert json.load(connection.getresponse())["n"] == COUNT

    _, *check = json.loads(files.image_instruction("HEALTHCHECK").partition("CMD")[2])
    for port, code in ((snapshotter.port, 0), (running.consumer[0].port, 0), (free_port(), 1)):
        done = subprocess.run(
            [sys.executable, *check], env={"DENSKETCH_PORT": str(port)}, capture_output=True
        )
        assert done.returncode == code


def test_redis_keeps_its_keys_through_a_crash_and_never_evicts(running):
    url = running.stack.here(running.stack.compose["consumer"]["environment"]["DENSKETCH_REDIS"])
    with redis.Redis.from_url(url) as store:
        assert store.config_get("maxmemory-policy") == {"maxmemory-policy": "noeviction"}
        store.set("kept", "yes")
    running.redis.kill()
    running.redis.launch()
    running.redis.wait_until(lambda: running.redis.log().count("Ready to accept") == 2, "Redis to load")
    with redis.Redis.from_url(url) as store:
        assert store.get("kept") == b"yes"


def start_pod(stack, role, settings):
    [container] = files.pod(role)["containers"]
    lines = (files.DEPLOY / "kubernetes/settings.env").read_text().splitlines()
    environment = dict(line.split("=", 1) for line in lines if not line.startswith("#")) | settings
    secret = {"redis-url": stack.compose[role]["environment"]["DENSKETCH_REDIS"], "token": "for-the-page"}
    for variable in container["env"]:
        wanted = variable["valueFrom"]["secretKeyRef"]
        if not wanted.get("optional"):
            environment[variable["name"]] = secret[wanted["key"]]
    return stack.densketch(container["args"], environment)


def test_pods_pass_their_probes_and_the_last_snapshot_fits_in_the_grace_period(running):
    stack = running.stack
    settings = {"DENSKETCH_KAFKA": "kafka:19092", "DENSKETCH_SNAPSHOT_INTERVAL": "1h"}
    pods = {role: start_pod(stack, role, settings) for role in ("consumer", "snapshotter")}
    consumer, snapshotter = pods.values()
    snapshotter.wait_ready()
    with Client(stack.published_kafka, "events") as client:
        client.send(np.random.default_rng(1).normal(size=(2000, 2)))
        snapshotter.wait_for_metric("densketch_n", 2000)
        client.send(np.ones((5, 2)))
    consumer.wait_for_metric("densketch_consumer_records_total", 2005)
    for role, process in pods.items():
        [container] = files.pod(role)["containers"]
        for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
            assert process.get(container[probe]["httpGet"]["path"]).status == 200

    assert snapshotter.metric("densketch_n") == 2000
    assert consumer.stop(files.pod("consumer")["terminationGracePeriodSeconds"]) == 0
    snapshotter.wait_for_metric("densketch_n", 2005)
    assert snapshotter.stop(files.pod("snapshotter")["terminationGracePeriodSeconds"]) == 0
