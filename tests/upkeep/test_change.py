import threading
from dataclasses import replace

import pytest

from densketch.errors import SettingsError
from densketch.settings import DefinitionSettings
from densketch.store import Reference
from densketch_consumer.defining.agreement import agree
from densketch_consumer.surroundings import surroundings
from tests.servers.waiting import wait_until
from tests.upkeep.stream import DEFINITION, HOUR, orders


def counts(stream, *spans):
    ask = stream.answers()
    return [ask("sketch", hours).n for hours in spans]


@pytest.mark.parametrize("retention", ["1d", "60d"])
def test_a_longer_retention_keeps_more_windows_and_leaves_the_history_as_it_was(stream, retention):
    stream.count(*map(orders, range(9)))
    assert counts(stream, (0, 1), (4, 5), (6, 7)) == [800, 400, 200]  # Two periods, and a window.

    assert "changed" in stream.command(f"change --retention {retention}")
    stream.count(*map(orders, range(9, 14)), orders(5, 10))

    assert counts(stream, (0, 1), (3, 4), (5, 6), (6, 7), (9, 10), None) == [800, 800, 410, 200, 200, 2810]
    assert stream.answers()("sketch", (0, 14)).warnings == []


def test_a_shorter_retention_moves_windows_into_the_history(stream):
    stream.count(*map(orders, range(3)))
    stream.command("change --retention 1d")
    stream.count(*map(orders, range(3, 9)))
    assert counts(stream, (1, 2)) == [200]

    stream.command("change --retention 1h")
    stream.count(orders(9))
    assert counts(stream, (1, 2), (8, 9), (0, 10), None) == [800, 200, 2000, 2000]


def test_a_running_consumer_follows_a_new_segment_limit_and_all_state_moves_along(stream):
    stream.send(orders(0, regions=("a",)), orders(0, regions=("b",)))
    with stream.consumer(replace(DEFINITION, max_segments=1)) as loop:
        old = stream.store.definition()
        stream.store.set_reference(old, Reference({"": old.template}, "a test", 1.0))
        stream.store.set_accepted(old, [5.0])
        assert "nothing was changed" in stream.command("change --max-segments 2 --dry-run")
        assert stream.store.definition().id == old.id
        stream.command("change --max-segments 2")
        stream.send(orders(1, regions=("b",)))
        wait_until(lambda: loop.step() or loop.successor, "the consumer to notice", interval=0)
    stream.count()

    new, ask = stream.store.definition(), stream.answers()
    assert (loop.successor.id, new.max_segments) == (new.id, 2)
    assert [ask("sketch", segment=name).n for name in ("a", "b", "(overflow)")] == [200, 200, 200]
    assert (stream.store.reference(new).source, stream.store.accepted(new)) == ("a test", (5.0,))
    assert not stream.store.keys().hand_over(new, replace(new, id="x"), {0: b"an earlier state"})


def test_what_cannot_be_changed_is_refused_and_what_can_is_pointed_out(stream):
    stream.count(orders(0))
    before = stream.stored()

    assert "at least the window" in stream.command("change --retention 1m", code=2)
    assert "give --retention" in stream.command("change", code=2)
    assert "already" in stream.command("change --retention 2h")
    assert "`densketch change`" in stream.command("rebuild --retention 1d --dry-run --warmup-records 100")
    with (
        surroundings(stream.settings(DefinitionSettings(retention=3 * HOUR))) as around,
        pytest.raises(SettingsError, match="`densketch change`"),
    ):
        agree(around, threading.Event())
    assert stream.stored() == before
