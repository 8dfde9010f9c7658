import json
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from densketch import DensitySketch
from densketch.errors import UnavailableError
from densketch.settings import DefinitionSettings
from densketch.store import Reference
from densketch.stream.field_sample import FieldSample
from densketch.stream.frame import seal
from densketch.v1 import shard_pb2
from densketch_consumer.defining import rebuild
from densketch_consumer.defining.carrying.carrier import Carrier
from tests.upkeep.stream import DEFINITION, HOUR, START, orders

REBUILD = "rebuild --warmup-records 100"


@pytest.fixture(autouse=True)
def _quick_snapshots(monkeypatch):
    monkeypatch.setattr(rebuild, "_SNAPSHOT_SECONDS", 0.2)


def sketch(ask, hours=None, **fields):
    return DensitySketch.from_bytes(ask("sketch", hours, **fields).sketch)


def planned(stream, keep_history=True):
    settings = stream.settings(DefinitionSettings())
    return settings, rebuild.plan(settings, threading.Event(), keep_history)


def finish(settings, plan, stop=None):
    return rebuild.run(settings, plan, stop or threading.Event(), lambda *_: None)


def test_keep_history_carries_what_kafka_has_dropped_and_says_that_it_is_approximate(stream):
    # Messages hold one record, many or none, so offsets do not tell how many have gone.
    early = [orders(hour) for hour in range(6)]
    late = [orders(hour, price=120, tip=1.5 + hour) for hour in range(6, 9)]
    stream.count([early[0][:150], early[0][150:], b"{broken", None], *early[1:], *late)
    old = stream.store.definition()
    stream.store.set_reference(old, Reference({"": sketch(stream.answers(), (0, 4))}, "the morning", 1.0))
    stream.store.set_accepted(old, [5.0])
    stream.drop_records(before=552)  # Half of hour 6 goes too.
    line = f"{REBUILD} --features tip,device,price"

    assert "--keep-history" in stream.command(line, code=2)
    assert "switched" in stream.command(f"{line} --keep-history")

    ask, new = stream.answers(), stream.store.definition()
    spans = (None, (0, 4), (4, 6), (6, 7), (7, 8), (8, 9))
    assert [ask("sketch", hours).n for hours in spans] == [1800, 800, 400, 200, 200, 200]
    assert [ask("sketch", segment=name).n for name in ("eu", "us")] == [1080, 720]
    assert sum(ask("stats").rejected.values()) == 1
    whole, prices = sketch(ask), [record["price"] for hour in (*early, *late) for record in hour]
    assert whole.marginal("price").mean == pytest.approx(np.mean(prices), abs=1)
    assert [sketch(ask, hours).marginal("tip").missing for hours in spans] == [1300, 800, 400, 100, 0, 0]
    devices = whole.columns[1].decode(whole.sample(2000, seed=0)[:, 1])
    assert devices.count("tablet") / 2000 == pytest.approx(0.2, abs=0.02)
    [of_all], [of_span] = (ask("sample", hours).warnings for hours in (None, (6, 8)))
    assert of_all.startswith("1,300 of the stream's records from before 2023-11-15T07:00:00Z were carried")
    assert "approximate" in of_span
    assert ask("sample", (7, 9)).warnings == []
    pinned = stream.store.reference(new)
    assert (pinned.sketches[""].n, stream.store.accepted(new)) == (800, (5.0,))
    assert pinned.sketches[""].marginal("price").mean == pytest.approx(20, abs=0.5)
    assert any("baseline was carried" in warning for warning in ask("drift").warnings)

    stream.count(orders(9), orders(10))
    assert "no longer has about 1,3" in stream.command(f"{REBUILD} --dry-run")
    stream.command(f"{REBUILD} --keep-history --window 2h")
    ask = stream.answers()
    assert [ask("sketch", hours).n for hours in (None, (0, 4), (0, 12))] == [2200, 800, 2200]


def test_records_that_fit_no_new_window_or_segment_stay_in_the_total(stream):
    stream.count(orders(0), orders(1), orders(2))
    stream.drop_records(before=100)

    stream.command(f"{REBUILD} --keep-history --window 10m --segment-by device")

    ask = stream.answers()
    assert [ask("sketch", segment=name).n for name in (None, "(missing)", "tablet")] == [600, 200, 80]
    assert any("incomplete" in warning for warning in ask("sketch", (0, 3)).warnings)


def test_windows_keep_their_rejections_and_their_samples_of_fields(stream):
    def tallies():
        found = [state.tallies[(START + hour * HOUR) * 1000] for hour in range(3) for state in states()]
        samples = [FieldSample.from_bytes(tally.fields) for tally in found]
        return [tally.rejected for tally in found], [sample.filled("note") for sample in samples]

    def states():
        return stream.states().values()

    hours = [orders(hour, note="gift" if hour else None) for hour in range(3)]
    stream.count(*([*hour[:40], *[b"{broken"] * 4, *hour[40:]] for hour in hours))
    assert tallies() == ([2] * 6, [0, 0, 1, 1, 1, 1])
    stream.drop_records(before=150)

    stream.command(f"{REBUILD} --keep-history")

    assert tallies() == ([2] * 6, [0, 0, 1, 1, 1, 1])
    assert [sum(tally.watched for tally in state.tallies.values()) for state in states()] == [306, 306]
    refusal = stream.command(f"{REBUILD} --start latest", code=2)
    assert "--start leaves out about 3" in refusal
    assert ("Kafka no longer has about 29" in refusal, "--keep-history" in refusal) == (True, False)


def test_texts_that_came_late_keep_their_names_in_a_stream_of_events(stream):
    events = replace(DEFINITION, features=None, sketch=replace(DEFINITION.sketch, events=True))
    stream.count(orders(0), definition=events)
    stream.count([record | {"device": "watch"} for record in orders(1)], orders(2, coupon=0.5))
    stream.drop_records(before=200)

    stream.command(f"{REBUILD} --keep-history")

    generated = list(map(json.loads, stream.answers()("generate", count=600, seed=0).events))
    assert stream.n == 600
    assert sum(event["device"] == "watch" for event in generated) == pytest.approx(200, abs=40)
    assert sum(event.get("coupon") is not None for event in generated) == pytest.approx(200, abs=40)


def test_an_interrupted_rebuild_changes_no_answer_and_resumes_as_it_was_begun(stream, monkeypatch):
    stream.count(orders(0), orders(1))
    stream.drop_records(before=100)
    old, stop, carry = stream.store.definition(), threading.Event(), Carrier._carry_shard
    settings, plan = planned(stream)
    with monkeypatch.context() as patch:
        patch.setattr(Carrier, "_carry_shard", lambda *arguments: (carry(*arguments), stop.set()))
        assert not finish(settings, plan, stop)
    assert [state.n for state in stream.states("next").values()] == [100]

    stop = threading.Event()
    assert not rebuild.run(settings, plan, stop, lambda done, total: done and stop.set())
    stream.count(orders(2))
    assert (stream.store.definition().id, stream.n) == (old.id, 600)

    assert "resuming" in stream.command(REBUILD)
    assert (stream.store.definition().id, stream.n) == (plan.definition.id, 600)


def test_copies_share_a_rebuild_and_a_late_one_does_no_harm(stream):
    stream.count(orders(0), orders(1), orders(2))
    stream.drop_records(before=100)
    settings, plan = planned(stream)

    with ThreadPoolExecutor() as pool:
        assert list(pool.map(finish, [settings] * 2, [plan] * 2)) == [True, True]
    assert finish(settings, plan)

    stream.count(orders(3))
    assert (stream.store.definition().id, stream.store.definition("next")) == (plan.definition.id, None)
    assert [(state.n, state.carried) for state in stream.states().values()] == [(400, 100), (400, 100)]


def test_the_old_state_stays_if_kafka_overtakes_the_replay(stream, monkeypatch):
    stream.count(orders(0), orders(1), orders(2))
    old, carry = stream.store.definition(), Carrier.carry_shards
    with monkeypatch.context() as patch:
        patch.setattr(
            Carrier, "carry_shards", lambda *given: (carry(*given), stream.drop_records(before=100))
        )
        with pytest.raises(UnavailableError, match="run it again"):
            finish(*planned(stream))
    assert stream.store.definition().id == old.id

    assert finish(*planned(stream))
    assert (stream.n, [state.lost_offsets for state in stream.states().values()]) == (600, [0, 0])


def test_a_shard_of_a_newer_format_is_refused(stream):
    stream.count(orders(0))
    key = f"densketch:{{{stream.topic}}}:{stream.store.definition().id}:shard:1"
    stream.redis.hset(key, "state", seal(shard_pb2.ShardState(), version=99))
    before = stream.stored()

    for line in (f"{REBUILD} --yes", f"{REBUILD} --keep-history", "change --retention 1d"):
        assert "upgrade densketch" in stream.command(line, code=1)
    assert stream.stored() == before
