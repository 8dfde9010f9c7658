"""The master is killed while records arrive, and Sentinel or the Cluster promotes the replica."""

import pytest

from tests.access.documented import redis_cluster_rules, redis_rules
from tests.access.outcomes import all_shown_by, assert_no_secret, records
from tests.servers.replicated_redis import behind_sentinel, in_cluster
from tests.servers.topics import produce

PASSWORD = "r3dis-s3cret"
SENTINEL_PASSWORD = "s3ntinel-s3cret"


@pytest.mark.parametrize("topology", ["sentinel", "cluster"])
def test_counts_stay_exact_through_a_failover(full_redis, services, tmp_path, topology):
    kafka, topic = services.kafka, services.topic
    extra = redis_cluster_rules() if topology == "cluster" else []
    users = [
        " ".join(["user", role, *redis_rules(role, topic, PASSWORD), *extra])
        for role in ("consumer", "snapshotter")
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
        produce(kafka, topic, records(700))

        redis.fail_over()

        produce(kafka, topic, records(300))
        snapshotter.wait_for_metric("densketch_n", 2000)
        assert redis.replica.keys(f"densketch:{{{topic}}}:*:shard:*")
        assert all(service.running for service in services.started)
        assert_no_secret(all_shown_by(services.started), PASSWORD, SENTINEL_PASSWORD)
