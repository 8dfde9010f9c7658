import hashlib
import io
import stat
from pathlib import Path

import pytest

from densketch.errors import FormatError, NewerFormatError, UnavailableError
from densketch.store import Reference
from densketch.store.backup import Backup, Inventory
from densketch.store.connection import Connection
from densketch.stream.frame import seal
from densketch.v1 import shard_pb2
from tests.upkeep.stream import orders

GOLDEN = Path(__file__).parent / "golden/v1.backup"


def test_a_restore_brings_back_every_key_and_counting_goes_on_from_its_offsets(stream):
    stream.count(*(orders(hour, 100) for hour in range(8)))
    definition = stream.store.definition()
    stream.store.set_reference(definition, Reference({"": definition.template}, "a test", 1.0))
    stream.store.set_accepted(definition, [5.0])
    stream.redis.hset(f"densketch:{{{stream.topic}}}:{definition.id}:unheard-of", b"\xff", b"\x00")
    before = stream.stored()

    assert "800 records in 2 shards" in stream.command("backup -o saved")
    assert stat.S_IMODE(Path("saved").stat().st_mode) == 0o600
    stream.count(orders(8))
    stream.empty_redis()
    stream.drop_records(before=400)
    assert "800 records in 2 shards" in stream.command("restore saved")

    assert stream.stored() == before
    stream.count(orders(9))
    assert stream.n == 1200
    assert [state.lost_offsets for state in stream.states().values()] == [0, 0]


def test_a_restore_overwrites_only_when_told_to(stream):
    stream.count(orders(0))
    stream.command("backup -o saved")
    saved = stream.stored()
    stream.count(orders(1))
    stream.redis.sadd(f"densketch:{{{stream.topic}}}:later", "x")
    later = stream.stored()

    assert "--replace" in stream.command("restore saved", code=2)
    assert "not of other" in stream.command("restore saved --topic other --replace", code=2)
    stream.command(f"restore saved --stream {stream.topic}-copy")
    with open("saved", "rb") as file:  # As if the stream had appeared after the command looked.
        assert not stream.store.keys().put(Backup(file).values(), may_replace=False)
    assert (stream.stored(), stream.stored(f"{stream.topic}-copy")) == (later, saved)

    stream.command("restore saved --replace")
    assert stream.stored() == saved


def test_a_restore_that_fails_or_is_overtaken_changes_nothing(stream):
    stream.count(orders(0))
    before, keys = stream.stored(), stream.store.keys()
    values = list(keys.values())

    def failing():
        yield values[0]
        raise UnavailableError("the disk has gone")

    def overtaken():
        yield values[0]
        assert keys.put(values, may_replace=True)
        yield values[1]

    for source in (failing, overtaken):
        with pytest.raises(UnavailableError):
            keys.put(source(), may_replace=True)
        assert stream.stored() == before


def test_a_damaged_backup_is_refused_before_anything_is_written(stream):
    whole = GOLDEN.read_bytes()
    Path("cut").write_bytes(whole[:-40])

    assert "damaged or cut off" in stream.command(f"restore cut --stream {stream.topic}", code=1)
    assert "No such file" in stream.command("restore absent", code=1)
    assert "holds no stream" in stream.command("backup -o saved", code=2)
    assert (stream.stored(), Path("saved").exists()) == ({}, False)


def test_the_golden_backup_opens_and_no_cut_or_flipped_copy_does():
    whole = GOLDEN.read_bytes()
    assert Backup(io.BytesIO(whole)).inventory == Inventory(records=200, shards=2, damaged=0)

    for place in {*range(50), *range(0, len(whole), 97), *range(len(whole) - 50, len(whole))}:
        flipped = whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :]
        for damaged in (whole[:place], flipped, whole + whole[: place + 1]):
            with pytest.raises(FormatError):
                Backup(io.BytesIO(damaged))
    newer = whole[:4] + b"\x02" + whole[5:-32]
    with pytest.raises(NewerFormatError, match="upgrade"):
        Backup(io.BytesIO(newer + hashlib.sha256(newer).digest()))


def test_a_shard_that_is_written_while_it_is_read_is_copied_as_of_one_moment(stream, monkeypatch):
    stream.count(orders(0), orders(1), orders(2))
    name = f"{stream.store.definition().id}:shard:0"
    earlier, script = stream.stored()[name.encode()], Connection.script

    def after_a_snapshot(*arguments):
        monkeypatch.setattr(Connection, "script", script)
        stream.count(orders(1), orders(3))
        return script(*arguments)

    monkeypatch.setattr(Connection, "script", after_a_snapshot)
    assert stream.store.keys().hash(name) == stream.stored()[name.encode()] != earlier


def test_a_damaged_shard_is_named_and_a_newer_one_refused(stream):
    stream.count(orders(0))
    key = f"densketch:{{{stream.topic}}}:{stream.store.definition().id}:shard:0"

    stream.redis.hset(key, "state", "damaged")
    assert "100 records in 1 shard, and 1 damaged shard" in stream.command("backup -o saved")
    earlier = Path("saved").read_bytes()
    stream.redis.hset(key, "state", seal(shard_pb2.ShardState(), version=99))
    assert "upgrade densketch" in stream.command("backup -o saved", code=1)
    assert Path("saved").read_bytes() == earlier


def test_a_stream_moves_to_a_new_data_folder_and_back(stream):
    from densketch_cli.main import run

    stream.count(orders(0))
    before = stream.stored()
    stream.command("backup -o saved")
    stream.empty_redis()

    assert run(["restore", "saved", "--data-dir", "folder"]) == 0
    assert run(["backup", "--topic", stream.topic, "--data-dir", "folder", "-o", "again"]) == 0
    stream.command("restore again")
    assert stream.stored() == before
