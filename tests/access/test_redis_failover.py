"""The master is killed while records arrive, and Sentinel or the Cluster promotes the replica.

A backup from before is then restored on the new master.
"""

import pytest

from densketch_cli.main import run
from tests.access.documented import further_redis_rules, redis_cluster_rules, redis_rules
from tests.access.outcomes import all_shown_by, assert_no_secret, records
from tests.servers.replicated_redis import behind_sentinel, in_cluster
from tests.servers.topics import produce

PASSWORD = "r3dis-s3cret"
SENTINEL_PASSWORD = "s3ntinel-s3cret"


@pytest.mark.parametrize("topology", ["sentinel", "cluster"])
def test_counts_stay_exact_through_a_failover(full_redis, services, tmp_path, capsys, topology):
    kafka, topic = services.kafka, services.topic
    extra = redis_cluster_rules() if topology == "cluster" else []
    further = {"consumer": [], "snapshotter": [], "operator": further_redis_rules("restore")}
    users = [
        " ".join(["user", role, *redis_rules(role, topic, PASSWORD), *rules, *extra])
        for role, rules in further.items()
    ]
    if topology == "cluster":
        servers, query = in_cluster(tmp_path, PASSWORD, users, hash_tag=topic), ""
    else:
        servers = behind_sentinel(tmp_path, PASSWORD, users, SENTINEL_PASSWORD)
        query = f"?sentinel_password={SENTINEL_PASSWORD}"
    produce(kafka, topic, records(1000))

    with servers as redis:
        url = f"{redis.scheme}://{{}}:{PASSWORD}@{redis.location}{query}"
        services.consumer("--redis", url.format("consumer"))
        snapshotter = services.snapshotter("--redis", url.format("snapshotter"))
        snapshotter.wait_for_metric("densketch_n", 1000)
        as_operator = ["--kafka", kafka, "--topic", topic, "--redis", url.format("operator")]
        assert run(["backup", "-o", str(tmp_path / "saved"), *as_operator]) == 0
        produce(kafka, topic, records(700))

        redis.fail_over()

        produce(kafka, topic, records(300))
        snapshotter.wait_for_metric("densketch_n", 2000)
        assert redis.replica.keys(f"densketch:{{{topic}}}:*:shard:*")

        assert run(["restore", str(tmp_path / "saved"), "--replace", *as_operator]) == 0
        assert "1,000 records in 4 shards" in capsys.readouterr().out
        assert run(["change", "--retention", "2d", *as_operator]) == 0
        produce(kafka, topic, records(40))
        snapshotter.wait_for_metric("densketch_n", 2040)
        assert all(service.running for service in services.started)
        assert_no_secret(all_shown_by(services.started), PASSWORD, SENTINEL_PASSWORD)
