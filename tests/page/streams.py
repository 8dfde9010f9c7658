"""What the page is shown."""

from typing import NamedTuple

import numpy as np

from densketch import Client
from densketch.records.times import format_time
from tests.servers.services import Service, Services, run_densketch

START = 1_700_000_040  # 2023-11-14 22:14:00 UTC
WINDOWS = 6
WINDOW_RECORDS = 6000
ODD_COLUMN = '<b id="markup">"device" & co</b>'
ODD_SEGMENT = "<i id='markup'>a&b=c#d</i>"
DEVICES = ["phone", "desktop", "=1+1", "<u id=markup>tv</u>", "__proto__", "tablet", "watch", "kiosk"]
SHOP_COLUMNS = ["amount", "age", "load", "delay", ODD_COLUMN]


class Running(NamedTuple):
    services: Services
    snapshotter: Service

    @property
    def url(self) -> str:
        return self.snapshotter.url


def send_window(services: Services, window: int, count: int = WINDOW_RECORDS) -> None:
    """In window 3 age has risen. From window 4 on, delay falls with load instead of rising."""
    rng = np.random.default_rng(window)
    load, noise = rng.standard_normal((2, count))
    age = np.round(rng.normal(48 if window == 3 else 40, 9, count))
    records = {
        "amount": rng.lognormal(3, 2.5, count),
        "age": np.where(rng.random(count) < 0.1, np.nan, age),
        "load": 50 + 10 * load,
        "delay": 200 + 30 * ((-0.8 if window >= 4 else 0.8) * load + 0.6 * noise),
        ODD_COLUMN: rng.choice(DEVICES, count, p=[0.3, 0.2, 0.16, 0.12, 0.1, 0.06, 0.04, 0.02]),
    }
    segments = np.where(np.arange(count) % 3, "eu", ODD_SEGMENT)
    with Client(services.kafka, services.topic) as client:
        client.send(records, segments=segments, times=START + 60 * window + np.linspace(0, 59, count))


def shop(services: Services) -> Running:
    """Six windows of a minute, in two segments. The first two are the reference."""
    features = ",".join('"' + name.replace('"', '""') + '"' for name in SHOP_COLUMNS)
    services.consumer("--window=1m", "--time-field=at", "--segment-by=region", f"--features={features}")
    snapshotter = services.snapshotter()
    for window in range(WINDOWS):
        send_window(services, window)
    snapshotter.wait_for_metric("densketch_n", WINDOWS * WINDOW_RECORDS)
    addresses = ["--kafka", services.kafka, "--redis", services.redis_url, "--topic", services.topic]
    pinning = run_densketch("reference", "set", *addresses, "--to", format_time(START + 120))
    assert pinning.returncode == 0, pinning.stderr
    snapshotter.wait_for_metric("densketch_reference_n", 2 * WINDOW_RECORDS)
    return Running(services, snapshotter)


def abandoned_images(services: Services) -> Running:
    """784 columns, of which x700 changes in the second of two windows. The consumer has stopped."""
    consumer = services.consumer("--window=1m", "--time-field=at")
    snapshotter = services.snapshotter()
    rng = np.random.default_rng(0)
    pixels = (rng.integers(0, 8, (2, 1200, 784)) * (rng.random((2, 1200, 784)) < 0.3)).astype(np.float32)
    pixels[1, :, 700] += 3
    with Client(services.kafka, services.topic) as client:
        for window, rows in enumerate(pixels):
            client.send(rows, times=START + 60 * window)
    snapshotter.wait_for_metric("densketch_n", 2400)
    consumer.stop()
    return Running(services, snapshotter)


def sensors(services: Services) -> Running:
    """Thirty calm windows of a minute, of which the last but two is silent. In the next, `level` vanishes."""
    services.consumer("--window=1m", "--time-field=at")
    snapshotter = services.snapshotter()
    windows = np.repeat([window for window in range(31) if window != 27], 400)
    heat, level = np.random.default_rng(0).normal(50, 5, (2, len(windows)))
    records = {"heat": heat, "level": np.where(windows == 30, np.nan, level)}
    with Client(services.kafka, services.topic) as client:
        client.send(records, times=START + 60 * windows + 59)
    snapshotter.wait_for_metric("densketch_n", len(windows))
    snapshotter.wait_for_metric("densketch_unusual", 1)
    return Running(services, snapshotter)
