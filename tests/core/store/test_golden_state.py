"""A stream's whole Redis state as format 1 wrote it. Every later version must open it: never rewrite it.

The file is MessagePack: each key, with the fields of its hash or the members of its set.
"""

from pathlib import Path

import msgspec
import numpy as np
import pytest
import redis

from densketch import Column, DensitySketch
from densketch.store import Store, Warmup
from densketch.stream.definition import Reading
from densketch.stream.shard_state import ShardState, Slot
from densketch_consumer.metrics import Metrics
from densketch_consumer.shards.life import Life
from tests.consumer.shards.samples import MINUTE, NOW, decoded, feed
from tests.servers.topics import unique_name

GOLDEN = Path(__file__).parent / "golden" / "v1-redis.msgpack"
# What was counted: three windows of 200 records, in turn of two segments.
INDEX = np.arange(600)
ROWS = np.column_stack([INDEX * 37 % 101 / 4, INDEX % 3])
TIMES = NOW - (2 - INDEX // 200) * MINUTE
SEGMENTS = np.where(INDEX % 2, "eu: süd", "us")


@pytest.fixture
def store(redis_url):
    name, server = unique_name(), redis.Redis.from_url(redis_url)
    for key, value in msgspec.msgpack.decode(GOLDEN.read_bytes()).items():
        key = key.replace("{golden}", f"{{{name}}}")
        server.hset(key, mapping=value) if isinstance(value, dict) else server.sadd(key, *value)
    return Store(redis_url, name)


def counters_of(template, rows):
    sketch = template.empty_like()
    sketch.update(rows)
    return sketch.counters()


def test_the_definition_the_warm_up_and_the_reference_open(store):
    definition = store.definition()
    assert (definition.id, definition.topic, definition.max_segments) == ("golden1", "orders", 7)
    assert (definition.window, definition.retention) == (60, 300)
    assert definition.columns == (Column("price"), Column("country", ("de", "fr")))
    assert definition.reading == Reading("json", ("a", "b"), "at", "region", (("emb", 3),))
    assert (definition.left_out, definition.named_features) == ({"id": "an id"}, ("price", "country"))
    assert store.warmup() == Warmup(312, 1000, {"malformed": 2}, "why")
    reference = store.reference(definition)
    assert (reference.source, reference.pinned_time, reference.sketches[""].n) == ("training", NOW, 50)


def test_the_shard_opens_whole(store):
    definition = store.definition()
    shards = store.shards(definition)
    state = ShardState.from_bytes(shards.states()[3])
    assert (state.n, state.next_offset, state.lost_offsets, state.former_topic_ids) == (600, 606, 5, ("old",))
    assert (state.rejected, state.skipped, state.watermark) == (
        {"malformed": 1},
        {"tombstone": 4},
        NOW * 1000,
    )
    blobs = shards.read(3, list(state.entries))[1]
    sketches = {slot: state.entries[slot].open(blob, definition.template) for slot, blob in blobs.items()}
    total = DensitySketch.merged(sketches[slot] for slot in state.total_slots())
    assert np.array_equal(total.counters(), counters_of(definition.template, ROWS))
    for time in np.unique(TIMES):
        for segment in np.unique(SEGMENTS):
            rows = ROWS[np.equal(TIMES, time) & np.equal(SEGMENTS, segment)]
            stored = sketches[Slot(int(time * 1000), segment)]
            assert np.array_equal(stored.counters(), counters_of(definition.template, rows))


def test_a_consumer_reads_on_from_it(store):
    definition = store.definition()
    shards = store.shards(definition)
    life = Life(3, shards, definition, 5.0, Metrics("golden"))
    life.claim("new", range(1000), lambda: 0, NOW)
    assert life.position == (606, None)
    feed(life.shard, definition, decoded([[1, 0]], [NOW - MINUTE], ["us"]), admit=shards.admit)
    assert life.save(4, None, NOW)
    state = ShardState.from_bytes(shards.states()[3])
    assert (state.n, state.entries[Slot(int(NOW - MINUTE) * 1000, "us")].n) == (601, 101)


def test_it_gains_a_history_as_its_windows_expire(store):
    definition, later = store.definition(), NOW + 86_400
    shards = store.shards(definition)
    life = Life(3, shards, definition, 5.0, Metrics("golden"))
    life.claim("new", range(1000), lambda: 0, later)
    batch = decoded([[1, 0]] * 50, [later] * 50, ["us"] * 50)
    feed(life.shard, definition, batch, admit=shards.admit, now=later)
    assert life.save(4, None, later)
    state = ShardState.from_bytes(shards.states()[3])
    blobs = shards.read(3, list(state.periods))[1]
    history = DensitySketch.merged(state.periods[key].open(blobs[key], definition.template) for key in blobs)
    assert np.array_equal(history.counters(), counters_of(definition.template, ROWS))
    assert (state.n, state.history_from) == (650, None)
