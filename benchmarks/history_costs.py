"""What five weeks of history add to a shard in Redis, and how much detail they keep.

    python -m benchmarks.history_costs [RECORDS_A_WINDOW ...]

One shard at the default settings, on a real Redis: of 8 random columns, and of whole order events.
"""

import json
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import redis

from benchmarks.events.shapes import fitted
from densketch import DensitySketch, QuantileGrid
from densketch.events.names import NameBook
from densketch.store import Store
from densketch.stream.definition import Definition
from densketch.stream.periods import HISTORY_MS
from densketch_consumer.decode import Decoded
from densketch_consumer.decode.events.decoder import EventDecoder
from densketch_consumer.metrics import Metrics
from densketch_consumer.shards.life import Life
from densketch_consumer.shards.segments import SegmentBook
from tests.core.events.streams import orders
from tests.servers.local_redis import LocalRedis

WINDOWS, WINDOWS_A_PERIOD, DISTINCT_RECORDS = 145, 24, 52_000
LEVELS = np.linspace(0.01, 0.99, 99)
NOW = 1_800_000_000.0


@cache
def stream(kind: str) -> tuple[DensitySketch, np.ndarray]:
    """The template, and the rows that are played in a loop."""
    if kind == "8 numbers":
        rows = np.random.default_rng(0).lognormal(size=(DISTINCT_RECORDS, 8))
        return DensitySketch(QuantileGrid.fit(rows[:10_000]), columns=[f"f{at}" for at in range(8)]), rows
    messages = [json.dumps(order).encode() for order in orders(DISTINCT_RECORDS)]
    reading, template = fitted(messages)
    decoder = EventDecoder(reading, template, None, NameBook(template.columns or ()))
    return template, decoder.decode(messages).rows


def measure(url: str, case: tuple[str, int]) -> str:
    (kind, records), name = case, f"s{abs(hash(case))}"
    template, rows = stream(kind)
    definition = Definition(id="d", topic="t", template=template)
    store = Store(url, name).shards(definition)
    life, book = Life(0, store, definition, 5.0, Metrics("t")), SegmentBook(definition, store.admit)
    life.claim("", range(0), lambda: 0, NOW)

    def feed(windows_back: int, windows: int) -> np.ndarray:
        part = rows.take(range(windows_back * records, (windows_back + windows) * records), 0, mode="wrap")
        batch = Decoded(part, np.array([len(part)]), None, None, [], [], {})
        stamp = np.array([1000 * (NOW - windows_back * definition.window)])
        life.shard.ingest(batch, book.label(batch), stamp, life.shard.next_offset + 1, NOW)
        return part

    for back in reversed(range(WINDOWS)):
        feed(back, 1)
    life.save(1, None, NOW)
    for back in range(WINDOWS, HISTORY_MS // definition.window_ms, WINDOWS_A_PERIOD):
        oldest_rows = feed(back, WINDOWS_A_PERIOD)
    life.save(1, None, NOW)
    while life.compact(NOW):
        life.save(1, None, NOW)

    state = life.shard.state
    oldest = min(state.periods)
    error = _error(state.periods[oldest].open(store.sketch(0, oldest), template), oldest_rows)
    with closing(redis.Redis.from_url(url)) as client:
        key = f"densketch:{{{name}}}:d:shard:0"
        fields = client.hgetall(key)
        kept = {
            field: blob for field, blob in fields.items() if not field.startswith((b"period", b"compact"))
        }
        client.hset(f"{key}:without", mapping=kept | {b"state": replace(state, periods={}).to_bytes()})
        whole, without = (client.memory_usage(each, samples=0) for each in (key, f"{key}:without"))
    windows = sum(entry.size for slot, entry in state.entries.items() if slot.window is not None)
    sizes = [f"{size / 1e6:.2f} MB" for size in (without, windows, whole - without)]
    return " | ".join(
        ["", kind, f"{records:,}", *sizes, f"{whole / without - 1:.0%}", f"{error:.3f}", ""]
    ).strip()


def _error(period: DensitySketch, rows: np.ndarray) -> float:
    """The greatest difference between the shares that lie below the records' percentiles."""
    drawn, percentiles = period.sample(50_000, seed=0), np.quantile(np.nan_to_num(rows), LEVELS, axis=0)
    gaps = [(drawn <= edges).mean(axis=0) - (rows <= edges).mean(axis=0) for edges in percentiles]
    return float(np.abs(gaps).max())


def main() -> None:
    rates = [int(each) for each in sys.argv[1:]]
    cases = [("order events", each) for each in rates or (10, 100)]
    cases += [("8 numbers", each) for each in rates or (1000, 10, 1)]
    print("| Stream | Records a window | Without history | Its windows | History | It adds | Its error |")
    print("| --- " * 7 + "|")
    with (
        tempfile.TemporaryDirectory() as scratch,
        LocalRedis(Path(scratch)) as server,
        ProcessPoolExecutor(2) as pool,
    ):
        for line in pool.map(partial(measure, server.url), cases):
            print(line, flush=True)


if __name__ == "__main__":
    main()
