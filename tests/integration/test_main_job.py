"""A whole file through Kafka, two consumers and Redis, and out again as metrics and samples."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.servers.services import run_densketch
from tests.servers.sources import in_ci
from tests.servers.topics import produce, read_topic

SKIN = Path(__file__).parents[3] / "shared/data/Skin_NonSkin.txt"
NAMES = ["blue", "green", "red", "kind"]
SAMPLE_ROWS = 60_000  # Two messages, and three such replies fit a partition of the embedded cluster.
needs_skin = pytest.mark.skipif(not SKIN.exists(), reason="needs UCI's Skin_NonSkin.txt in ../shared/data")


def generated_rows() -> np.ndarray:
    """Whole numbers in two classes, sorted by class, so that the first records are not typical."""
    rng = np.random.default_rng(3)
    classes = []
    for kind, count, centre, spread in [(1, 12_000, (110, 145, 200), 25), (2, 48_001, (130, 125, 100), 50)]:
        colours = centre + spread * (rng.normal(size=(count, 1)) + 0.5 * rng.normal(size=(count, 3)))
        classes.append(np.column_stack([colours.round().clip(0, 255), np.full(count, kind)]))
    return np.vstack(classes).astype(int)


def ask_for_sample(kafka: str, topic: str, request_id: str, snapshotter) -> dict[str, object]:
    """With a plain Kafka client, as the manual describes. Returns the reply with its parts joined."""
    produce(kafka, f"{topic}.requests", [{"id": request_id, "op": "sample", "count": SAMPLE_ROWS, "seed": 7}])

    def whole_reply() -> dict[str, object] | None:
        replies = [json.loads(message.value()) for message in read_topic(kafka, f"{topic}.replies")]
        ours = [reply for reply in replies if reply["id"] == request_id]
        assert all(reply["ok"] for reply in ours), ours
        parts = {reply["part"]: reply for reply in ours if reply["reply_id"] == ours[0]["reply_id"]}
        if not parts or len(parts) < ours[0]["parts"]:
            return None
        return parts[0] | {"rows": [row for part in sorted(parts) for row in parts[part]["rows"]]}

    return snapshotter.wait_until(whole_reply, "the reply")


def assert_clean_metrics(service) -> None:
    lint = ["promtool", "check", "metrics"]
    checked = subprocess.run(lint, input=service.get("/metrics").text, capture_output=True, text=True)
    assert (checked.returncode, checked.stdout + checked.stderr) == (0, "")


@pytest.mark.parametrize("source", ["generated", pytest.param("skin", marks=needs_skin)])
def test_a_file_is_counted_exactly_and_sampled_faithfully(services, source, request):
    if source == "skin":
        request.getfixturevalue("real_kafka")  # The embedded cluster would drop some of it.
    kafka, topic = services.kafka, services.topic
    rows = generated_rows() if source == "generated" else np.loadtxt(SKIN, dtype=int)
    assert len(rows) == {"generated": 60_001, "skin": 245_057}[source]
    consumers = [services.consumer(), services.consumer()]
    snapshotter = services.snapshotter()

    produce(kafka, topic, (dict(zip(NAMES, row, strict=True)) for row in rows.tolist()))

    snapshotter.wait_for_metric("densketch_n", len(rows))
    for consumer in consumers:
        consumer.wait_for_metric("densketch_consumer_assigned_partitions", 2)
    reply = ask_for_sample(kafka, topic, "first", snapshotter)
    assert (reply["n"], reply["shards"]["merged"], reply["shards"]["expected"]) == (len(rows), 4, 4)
    sample = np.array(reply["rows"])[:, [reply["columns"].index(name) for name in NAMES]]
    assert sample.shape == (SAMPLE_ROWS, 4)
    truth = np.cov(rows.T)
    assert np.linalg.norm(np.cov(sample.T) - truth) < 0.05 * np.linalg.norm(truth)
    # The norm alone would let the small columns be wrong.
    scale = np.sqrt(np.outer(truth.diagonal(), truth.diagonal()))
    assert np.max(np.abs(np.cov(sample.T) - truth) / scale) < 0.05

    for name, restarted in [("consumers", consumers), ("snapshotter", [snapshotter])]:
        assert [service.stop() for service in restarted] == [0] * len(restarted)
        for service in restarted:
            service.launch()
        for service in restarted:
            service.wait_ready()
            if service in consumers:
                service.wait_until(
                    lambda each=service: each.metric("densketch_consumer_snapshots_total", result="written"),
                    "a snapshot",
                )
        again = ask_for_sample(kafka, topic, f"after the {name}", snapshotter)
        assert snapshotter.metric("densketch_n") == again["n"] == len(rows)
        assert np.array_equal(again["rows"], reply["rows"]), f"restarting the {name} changed the sample"
    assert [consumer.metric("densketch_consumer_records_total") for consumer in consumers] == [0, 0]

    if in_ci() or shutil.which("promtool"):
        assert_clean_metrics(consumers[0])
        assert_clean_metrics(snapshotter)


@needs_skin
def test_the_demo_counts_the_whole_skin_file():
    ended = run_densketch("demo", str(SKIN), "--once")

    assert ended.returncode == 0, ended.stderr
    assert "245057" in ended.stdout.replace(",", "")
