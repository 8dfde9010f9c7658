import io
import json
import re
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from densketch import DensitySketch
from densketch.kafka import Cluster
from densketch.settings import KafkaSettings
from densketch_cli.main import run
from tests.servers import topics
from tests.servers.waiting import wait_until

ROWS = 4000
START = pd.Timestamp("2024-05-01T00:00:00Z")


@pytest.fixture
def densketch(services, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for name, value in {
        "KAFKA": services.kafka,
        "REDIS": services.redis_url,
        "TOPIC": services.topic,
    }.items():
        monkeypatch.setenv(f"DENSKETCH_{name}", value)
    monkeypatch.setenv("DENSKETCH_TIMEOUT", "120s")
    monkeypatch.setattr("densketch_cli.commands.rebuild.stop_on_signals", threading.Event)
    monkeypatch.setattr("densketch.logs.configure", lambda **_: None)

    def command(line, code=0):
        status, (out, err) = run(line.split()), capsys.readouterr()
        assert status == code, err
        return out or err

    return command


def status_once(densketch, holds):
    wait_until(lambda: holds(json.loads(densketch("status --json"))), "the expected status", 120)
    return densketch("status")


def orders():
    """Two hours, in the second of which prices are higher."""
    rng = np.random.default_rng(0)
    seconds = np.arange(ROWS) * 7200 // ROWS
    return pd.DataFrame(
        {
            "placed": [(START + pd.Timedelta(seconds=each)).isoformat() for each in seconds],
            "price": (rng.normal(20, 3, ROWS) + 10 * (seconds >= 3600)).round(2),
            "quantity": rng.integers(1, 6, ROWS),
            "region": rng.choice(["eu", "us"], ROWS),
        }
    )


def test_a_stream_from_its_first_file_to_a_rebuild(densketch, services):
    table = orders()
    table[::2].to_csv("even.csv", index=False)
    table[1::2].to_json("odd.jsonl", orient="records", lines=True)
    services.consumer("--segment-by", "region", "--time-field", "placed", "--window", "1h")
    services.snapshotter()
    assert "sent 2,000 records" in densketch("send even.csv")
    assert "sent 2,000 records" in densketch("send odd.jsonl")
    status = status_once(densketch, lambda stats: stats["n"] == ROWS)
    assert "price, quantity" in status
    assert f"eu {(table.region == 'eu').sum():,}" in status

    sample = "sample -n 300 --seed 5 --to 2024-05-01T01:00:00Z --segment eu --where quantity=2"
    rows = pd.read_csv(io.StringIO(densketch(sample)))
    assert (len(rows), set(rows.quantity), round(rows.price.mean() / 5)) == (300, {2}, 4)
    assert densketch(sample) == densketch(sample)
    assert (pd.read_csv(io.StringIO(densketch("density even.csv"))).density > 0).mean() > 0.9

    assert densketch("drift --fail-on-drift", code=3).startswith("drift in price")
    assert "reference: 2,000 records" in densketch("reference set --from 2024-05-01T01:00:00Z")
    assert set(json.loads(densketch("reference show --json"))["segments"]) == {"eu", "us"}
    status_once(densketch, lambda stats: stats["reference"])
    assert densketch("drift --fail-on-drift").startswith("no drift")
    densketch("reference clear")
    assert json.loads(densketch("reference show --json")) is None

    densketch("save --empty -o grid.sketch")
    densketch("build even.csv --like grid.sketch -o edge.sketch")
    densketch("build odd.jsonl --like-stream -o training.sketch")
    densketch("merge edge.sketch training.sketch -o offline.sketch")
    densketch("save -o online.sketch")
    offline, online = (
        DensitySketch.from_bytes(Path(f"{name}line.sketch").read_bytes()) for name in ("off", "on")
    )
    assert np.array_equal(offline.counters(), online.counters())
    assert "the sketch training.sketch" in densketch("reference set --sketch training.sketch")
    densketch("build even.csv --features price -o foreign.sketch")
    assert "--like-stream" in densketch("reference set --sketch foreign.sketch", code=1)
    densketch("send --sketch edge.sketch --segment eu --time 2024-05-01T00:30:00Z")
    status_once(densketch, lambda stats: stats["n"] == ROWS + 2000)

    assert "still has them all" in densketch("rebuild --features price --dry-run")
    assert "switched to" in densketch("rebuild --features price")
    status_once(densketch, lambda stats: (stats["columns"], stats["n"]) == (["price"], ROWS))
    assert "deleted the state of 1 old definition" in densketch("rebuild --drop-old")


def test_status_names_the_setting_when_everything_is_rejected(densketch, services):
    topics.produce(services.kafka, services.topic, [b"1.5,2.5"] * 50)
    services.consumer()
    services.snapshotter()
    status = status_once(densketch, lambda stats: stats["rejected"])
    assert "PROBLEM: nearly everything is rejected" in status
    assert "--format csv" in status


def test_a_late_fault_sends_nothing_of_a_file_and_says_how_much_of_a_pipe(densketch, services, monkeypatch):
    Path("late.csv").write_text("a,b\n" + "1,2\n" * 400_000 + "3,oops\n")
    assert "line 400002" in densketch("send late.csv", code=1)
    cluster = Cluster(KafkaSettings(kafka=services.kafka, topic=services.topic))
    assert not any(cluster.bounds(services.topic, range(4)).values())

    with open("late.csv") as piped:
        monkeypatch.setattr("sys.stdin", piped)
        sent = re.search(r"line 400002.*the first ([\d,]+) records were sent", densketch("send -", code=1))
    services.consumer()
    services.snapshotter()
    status_once(densketch, lambda stats: (stats["n"], stats["lag"]) == (int(sent[1].replace(",", "")), 0))
