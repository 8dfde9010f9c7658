"""What five weeks of history add to a shard in Redis, and how much detail they keep.

    python -m benchmarks.history_costs [RECORDS_A_WINDOW ...]

One shard of 8 columns at the default settings, on a real Redis. Every record is a new bin.
"""

import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import redis

from densketch import DensitySketch, QuantileGrid
from densketch.store import Store
from densketch.stream.definition import Definition
from densketch.stream.periods import HISTORY_MS
from densketch_consumer.decode import Decoded
from densketch_consumer.metrics import Metrics
from densketch_consumer.shards.life import Life
from densketch_consumer.shards.segments import SegmentBook
from tests.servers.local_redis import LocalRedis

COLUMNS, WINDOWS, WINDOWS_A_PERIOD = 8, 145, 24
LEVELS = np.linspace(0.01, 0.99, 99)
NOW = 1_800_000_000.0

rng = np.random.default_rng(0)


def rows(count: int) -> np.ndarray:
    return rng.lognormal(size=(count, COLUMNS))


def measure(url: str, records: int) -> str:
    template = DensitySketch(QuantileGrid.fit(rows(10_000)), columns=[f"f{i}" for i in range(COLUMNS)])
    definition = Definition(id="d", topic="t", template=template)
    store = Store(url, str(records)).shards(definition)
    life, book = Life(0, store, definition, 5.0, Metrics("t")), SegmentBook(definition, store.admit)
    life.claim("", range(0), lambda: 0, NOW)

    def feed(part: np.ndarray, windows_back: int) -> None:
        batch = Decoded(part, np.array([len(part)]), None, None, [], [], {})
        stamp = np.array([1000 * (NOW - windows_back * definition.window)])
        life.shard.ingest(batch, book.label(batch), stamp, life.shard.next_offset + 1, NOW)
        life.save(1, None, NOW)

    def memory() -> int:
        with closing(redis.Redis.from_url(url)) as client:
            return client.memory_usage(f"densketch:{{{records}}}:d:shard:0", samples=0)

    for back in reversed(range(WINDOWS)):
        feed(rows(records), back)
    without, period_rows = memory(), rows(WINDOWS_A_PERIOD * records)
    for back in range(WINDOWS, HISTORY_MS // definition.window_ms, WINDOWS_A_PERIOD):
        feed(period_rows, back)
    loose, started = memory(), time.process_time()
    while life.compact(NOW):
        life.save(1, None, NOW)
    periods = life.shard.state.periods
    seconds = (time.process_time() - started) / len(periods)
    oldest = min(periods)
    drawn = periods[oldest].open(store.sketch(0, oldest), template).sample(200_000, seed=0)
    below = [(drawn <= edges).mean(axis=0) for edges in np.quantile(period_rows, LEVELS, axis=0)]
    error = np.abs(np.transpose(below) - LEVELS).max()
    added = [f"{size / without - 1:+.0%}" for size in (memory(), loose)]
    cells = [f"{records:,}", f"{without / 1e6:.2f} MB", *added, f"{periods[oldest].size / 1000:.1f} kB"]
    return " | ".join(["", *cells, f"{error:.3f}", f"{seconds:.2f} s", ""]).strip()


def main() -> None:
    print(
        "| records a window | windows | history | until compact | a period | its KS error | CPU to compact |"
    )
    with tempfile.TemporaryDirectory() as scratch, LocalRedis(Path(scratch)) as server:
        for records in map(int, sys.argv[1:] or (10, 100, 1000, 10_000)):
            print(measure(server.url, records), flush=True)


if __name__ == "__main__":
    main()
