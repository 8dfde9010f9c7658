from dataclasses import replace

import pytest
import redis

from densketch import DensitySketch, RegularGrid
from densketch.errors import FormatError, MismatchError, SettingsError, UnavailableError
from densketch.store import FencedError, Reference, Store, Warmup
from densketch.store.connection import Connection
from densketch.stream.shard_state import Slot, digest_of
from tests.consumer.shards.samples import NOW, decoded, feed, make_definition, new_shard, take_snapshot
from tests.servers.ports import free_port
from tests.servers.topics import unique_name


@pytest.fixture
def name():
    return unique_name()


@pytest.fixture
def store(redis_url, name):
    return Store(redis_url, name)


def snapshot_of_segments(definition, segments):
    shard = new_shard(definition)
    batch = decoded([[1, 2]] * len(segments), [NOW] * len(segments), segments)
    feed(shard, definition, batch, admit=lambda names, limit: set(names))
    return take_snapshot(shard)


def test_the_first_definition_offered_wins_and_ends_the_warm_up(store, redis_url, name):
    store.set_warmup(Warmup(312, 1000, {"not_json": 2}, "why", NOW))
    assert store.warmup() == Warmup(312, 1000, {"not_json": 2}, "why", NOW)
    store.propose(make_definition(id="first"))
    assert Store(redis_url, name).propose(make_definition(id="second")).id == "first"
    assert store.warmup() is None


def test_a_damaged_definition_is_refused_until_a_consumer_that_holds_it_mends_it(store, redis_url, name):
    definition = store.propose(make_definition())
    redis.Redis.from_url(redis_url).hset(f"densketch:{{{name}}}:stream", "definition:d1", b"damage")
    with pytest.raises(FormatError, match="Definition is damaged"):
        Store(redis_url, name).definition()
    store.propose(definition)
    assert Store(redis_url, name).definition().to_bytes() == definition.to_bytes()


def test_old_state_goes_only_when_dropped_and_then_all_of_it(store, redis_url, name):
    old, new = store.propose(make_definition(id="old")), make_definition(id="new")
    store.shards(old).claim(0, "me")
    store.shards(old).admit(["x"], 5)
    store.set_reference(old, Reference({"": old.template}, "nothing", NOW))
    store.set_accepted(old, [NOW, 5.0, NOW])
    assert (store.accepted(old), store.accepted(new)) == ((5.0, NOW), ())
    assert not store.promote(new)
    store.begin_rebuild(new)
    assert store.drop_former() == []
    assert store.promote(new)
    assert (store.definition().id, store.former_ids(), store.shards(old).partitions()) == (
        "new",
        ["old"],
        [0],
    )
    store.drop_former()
    assert store.accepted(old) == ()
    assert redis.Redis.from_url(redis_url).keys(f"*{name}*") == [f"densketch:{{{name}}}:stream".encode()]


def test_a_reference_on_another_grid_is_refused(store):
    other = DensitySketch(RegularGrid(2, 0.5))
    with pytest.raises(MismatchError):
        store.set_reference(make_definition(), Reference({"": other}, "a file", NOW))
    assert store.reference(make_definition()) is None


def test_segment_names_stay_text(store):
    definition = make_definition("kind")
    names = ["a:b", "a%3Ab", "{other}", "state", "*", "a\n", "é\0"]
    shards, snapshot = store.shards(definition), snapshot_of_segments(definition, names)
    assert shards.admit(names, 32) == set(names)
    shards.claim(0, "me")
    shards.write(snapshot)
    slots = [Slot(int(NOW * 1000), name) for name in names]
    assert shards.read(0, slots) == (snapshot.state_bytes, snapshot.written)


def test_a_segment_that_redis_has_forgotten_is_not_written(store):
    definition = make_definition("kind")
    store.shards(definition).claim(0, "me")
    with pytest.raises(FencedError):
        store.shards(definition).write(snapshot_of_segments(definition, ["x"]))


def test_a_write_that_lands_late_does_not_undo_a_newer_one(store):
    shards, shard = store.shards(make_definition()), new_shard(make_definition())
    shards.claim(0, "me")
    first, second = take_snapshot(shard), take_snapshot(shard)
    shards.write(first)
    shards.write(second)
    with pytest.raises(FencedError):
        shards.write(first)
    assert shards.states() == {0: second.state_bytes}


def test_offsets_past_what_lua_can_count_survive(store):
    shards, shard = store.shards(make_definition()), new_shard(make_definition())
    shard.cursor.reach_end(2**62 + 1, NOW)
    shards.claim(0, "me")
    snapshot = take_snapshot(shard)
    shards.write(snapshot)
    assert type(snapshot.state).from_bytes(shards.states()[0]) == replace(
        snapshot.state, next_offset=2**62 + 1
    )


@pytest.mark.parametrize(
    "url",
    [
        "127.0.0.1:6379",
        "http://:hunter2@127.0.0.1",
        "redis://:hunter2/x@127.0.0.1",
        "redis://:hunter2#x@127.0.0.1",
        "redis://:hunter2@127.0.0.1:port",
        "redis://:hunter2@127.0.0.1/first",
        "redis+sentinel://:hunter2@127.0.0.1",
        "redis+ring://:hunter2@127.0.0.1",
    ],
)
def test_a_wrong_url_is_explained_without_its_password(url):
    with pytest.raises(SettingsError, match="not a Redis URL") as raised:
        Store(url, "s")
    assert "hunter2" not in str(raised.value)


def test_an_absent_server_is_named_without_the_password():
    port = free_port()
    with pytest.raises(UnavailableError, match=f"Redis at 127.0.0.1:{port} is not available") as raised:
        Store(f"redis://:hunter2@127.0.0.1:{port}", "s").definition()
    assert "hunter2" not in str(raised.value)


def test_a_snapshot_of_thousands_of_sketches_is_one_command_of_few_arguments(store, monkeypatch):
    shards, sent, call = store.shards(make_definition()), [], Connection.call
    blobs = {Slot(window, ""): b"%d:\0" % window * (window % 3) for window in range(4400)}
    first = replace(take_snapshot(new_shard(make_definition())), written=blobs)
    second = replace(
        first, state_bytes=b"2", follows=digest_of(first.state_bytes), written={}, removed=(*blobs,)
    )
    shards.claim(0, "me")
    monkeypatch.setattr(Connection, "call", lambda *command: sent.append(len(command)) or call(*command))
    shards.write(first)
    assert {slot: shards.read(0, [slot])[1][slot] for slot in list(blobs)[::500]}.items() <= blobs.items()
    shards.write(second)
    assert max(sent) < 20
    assert set(shards.read(0, list(blobs))[1].values()) == {None}
