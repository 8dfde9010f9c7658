import re
import shutil
import subprocess
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from prometheus_client import CollectorRegistry, generate_latest

from densketch import DensitySketch, QuantileGrid
from densketch.errors import UnavailableError
from densketch.service.streams import FAILING, FAILING_MEANING
from densketch.store import Warmup
from densketch_consumer.metrics import Metrics as ConsumerMetrics
from densketch_snapshotter.metrics.catalogue import GAUGES, TOP_SERIES, RequestMetrics
from densketch_snapshotter.metrics.gauges import GaugeCollector, drift_values
from tests.servers.sources import skip_or_fail
from tests.snapshotter.streams import NOW, START, Stream, records

DOCS = Path(__file__).parents[3] / "docs"


def registry_of(view):
    registry, drift = CollectorRegistry(), list(drift_values(view))
    RequestMetrics("t", registry).served("kafka", "sample", "ok", 0.01)
    registry.register(GaugeCollector(lambda: view, lambda: drift))
    return registry


def reader(view):
    registry = registry_of(view)
    return lambda name, **labels: registry.get_sample_value(f"densketch_{name}", {"stream": "t", **labels})


@pytest.fixture(scope="module")
def view():
    stream = Stream(partitions=3, segment_by="region", max_segments=1)
    moved = records(2000, 1, shift=1)
    moved[:200, 1], moved[:500, 2] = np.nan, 99
    stream.add(records(2000), segment='e"u\n', partitions=[0, 1]).view()
    stream.add(moved, at=60, segment="us", partitions=[0, 1])
    stream.save(
        0,
        now=NOW + 5,
        end_offset=12,
        lost_offsets=3,
        rejected={"infinite": 4},
        untimed={"future": 5},
        unreadable={"x": 6},
        caught_up_time=NOW + 4,
        watermark_time=START + 60,
    )
    return stream.view(NOW + 5)


def test_the_gauges_describe_the_stream_and_its_shards(view):
    value = reader(view)
    assert (value("n"), value("shard_n", partition="1"), value("shards_missing")) == (4000, 2000, 1)
    assert (value("shard_lag", partition="0"), value("lost_offsets")) == (10, 3)
    assert value("shard_snapshot_timestamp_seconds", partition="0") == NOW + 5
    assert (value("rejected_records", reason="infinite"), value("rejected_records", reason="too_deep")) == (
        4,
        0,
    )
    assert (value("untimed_records", reason="future"), value("records_per_second")) == (5, 200)
    assert (value("segment_n", segment='e"u\n'), value("overflow_records")) == (2000, 2000)
    assert value("unreadable_values", field="x") == 6
    assert 0 < value("capture_ratio") < 1


def test_the_drift_gauges_describe_the_latest_window(view):
    value = reader(view)
    assert (value("latest_n"), value("drift_detected"), value("drift_columns")) == (2000, 1, 3)
    assert value("drift_ks", column="x") == pytest.approx(0.383, abs=0.04)
    assert (value("column_null_share", column="y"), value("column_outside_share", column="age")) == (
        0.1,
        0.25,
    )


def test_n_is_unknown_until_redis_is_read_and_zero_during_warm_up():
    stream = Stream()
    stream.current, stream.outage, stream.progress = None, UnavailableError("away"), Warmup(312, 1000)
    value = reader(stream.view())
    assert (value("n"), value("redis_up"), value("warming_up")) == (None, 0, 0)
    stream.outage = None
    value = reader(stream.view())
    assert (value("n"), value("redis_up"), value("warming_up"), value("warmup_records")) == (0, 1, 1, 312)


def test_at_784_columns_the_series_are_few_and_include_the_column_that_moved():
    before, after = np.random.default_rng(0).integers(0, 4, (2, 200, 784)).astype(float)
    after[:, 700] = 0
    names = [f"pixel{index}" for index in range(784)]
    wide = DensitySketch(QuantileGrid.fit(before), buckets=64, heap_size=64, tail_size=256, columns=names)
    values = list(drift_values(Stream(1, template=wide).add(before).add(after, at=60).view()))
    assert max(Counter(value.spec for value in values).values()) == TOP_SERIES
    assert "pixel700" in [value.label for value in values if value.spec.name == "densketch_drift_ks"]


def test_every_gauge_of_the_catalogue_is_served(view):
    served = {family.name for family in registry_of(view).collect()}
    assert {spec.name for spec in GAUGES} - served == {"densketch_warmup_records", "densketch_unusual_score"}


def test_promtool_finds_no_fault_in_either_service(view):
    if not shutil.which("promtool"):
        skip_or_fail("needs promtool")
    for registry in (registry_of(view), ConsumerMetrics("t").registry):
        check = ["promtool", "check", "metrics"]
        result = subprocess.run(check, input=generate_latest(registry), capture_output=True)
        assert (result.returncode, result.stdout + result.stderr) == (0, b"")


def catalogue():
    """The rows that docs/reference/metrics.md must have: name, type, labels beside `stream`, meaning."""
    rows = [(spec.name, "gauge", spec.labels, spec.meaning) for spec in GAUGES]
    rows.append((FAILING, "gauge", ("service",), FAILING_MEANING))
    requests = CollectorRegistry()
    RequestMetrics("t", requests)
    for family in (*requests.collect(), *ConsumerMetrics("t").registry.collect()):
        if family.name.startswith("densketch_"):
            labels = tuple(label for label in family.samples[0].labels if label not in ("stream", "le"))
            name = family.name + "_total" * (family.type == "counter")
            rows.append((name, family.type, labels, family.documentation))
    return [
        f"| `{name}` | {kind} | {', '.join(f'`{label}`' for label in labels)} | {meaning} |".replace(
            "|  |", "| |"
        )
        for name, kind, labels, meaning in rows
    ]


def test_the_reference_lists_exactly_the_metrics_of_both_services():
    documented = re.findall(r"^\| `densketch_.*$", (DOCS / "reference/metrics.md").read_text(), re.MULTILINE)
    assert sorted(documented) == sorted(catalogue())
