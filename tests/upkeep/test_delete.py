import time

import click

from densketch.store import Warmup
from tests.servers.topics import create_topic, read_topic
from tests.servers.waiting import wait_until
from tests.upkeep.stream import orders


def topics_of(stream):
    return {name for name in stream.admin.list_topics(timeout=30).topics if name.startswith(stream.topic)}


def test_delete_asks_first_and_refuses_while_a_consumer_runs(stream, monkeypatch):
    stream.store.set_warmup(Warmup(1, 100, report_time=time.time()))
    assert "a consumer of" in stream.command("delete --yes", code=2)
    stream.send(orders(0))
    with stream.consumer():
        assert "a consumer of" in stream.command("delete --yes", code=2)
    before = stream.stored()

    assert "--yes" in stream.command("delete", code=2)
    assert f"densketch.{stream.topic}.rebuild" in stream.command("delete --dry-run --yes")
    assert "not of other" in stream.command(f"delete --yes --topic other --stream {stream.topic}", code=2)
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    monkeypatch.setattr(click.termui, "visible_prompt_func", lambda _: "n")
    stream.command("delete", code=130)
    assert stream.stored() == before


def test_a_new_stream_of_a_deleted_ones_name_has_lost_nothing(stream):
    stream.count(orders(0), orders(1))
    own = [create_topic(stream.kafka, stream.topic + end, 1) for end in (".requests", ".replies", ".bad")]
    stream.command("backup -o saved")
    stream.command(f"restore saved --stream {stream.topic}.neighbour")
    stream.drop_records(before=100)

    assert "deleted 1 group, 0 topics" in stream.command("delete --yes")
    assert (stream.stored(), topics_of(stream)) == ({}, {stream.topic, *own})
    assert stream.stored(f"{stream.topic}.neighbour")
    stream.command(f"delete --yes --own-topics --dead-letter-topic {stream.topic}", code=2)
    stream.command(f"delete --yes --own-topics --dead-letter-topic {own[2]}")
    wait_until(lambda: topics_of(stream) == {stream.topic}, "the topics to go")

    assert len(read_topic(stream.kafka, stream.topic)) == 200
    stream.count()
    assert [(state.n, state.lost_offsets) for state in stream.states().values()] == [(100, 0), (100, 0)]
