"""The stages of a partition, with no server and no clock."""

import pytest

from densketch.errors import UnavailableError
from densketch.stream.shard_state import Period
from densketch_consumer.metrics import Metrics
from densketch_consumer.shards.cursor import Position
from densketch_consumer.shards.life import TRANSITIONS, Life, Stage
from tests.consumer.shards.samples import MINUTE, NOW, MemoryShards, decoded, feed, make_definition

DEFINITION = make_definition()
CUT = Position(6, 2)


def claim(life, held=range(100)):
    life.claim("topic-id", held, lambda: 0, NOW)
    return life


def claimed(store):
    return claim(Life(0, store, DEFINITION, 1.0, Metrics("s")))


def reading(store=None, epoch=3):
    """It has read ten messages."""
    life = claimed(store or MemoryShards())
    life.place()
    feed(life.shard, DEFINITION, decoded([[1, 2]] * 10, [NOW] * 10))
    life.shard.cursor.read_to(10, epoch)
    return life


def refused(life, cut, held):
    """Gives the position, the lost offsets and the truncations."""
    life.refuse(cut)
    assert life.stage is Stage.REFUSED
    life.refit(held)
    life.place()
    return life.position, life.shard.cursor.lost_offsets, life.shard.cursor.truncations


def test_only_a_parked_partition_starts_to_read():
    assert [move for move, stage in TRANSITIONS.items() if stage is Stage.READING] == [
        (Stage.PARKED, "place")
    ]
    life = reading()
    life.refuse(None)
    life.park()
    with pytest.raises(KeyError):
        life.place()


def test_a_claim_that_redis_does_not_answer_changes_nothing():
    store = MemoryShards()
    life, store.is_down = Life(0, store, DEFINITION, 1.0, Metrics("s")), True
    with pytest.raises(UnavailableError):
        claim(life)
    assert life.may_claim(NOW)


def test_a_fenced_owner_claims_again_at_once_and_waits_only_if_fenced_again():
    store = MemoryShards()
    life = claimed(store)
    for may_claim in (True, False):
        claimed(store)
        assert not life.save(1, None, NOW)
        assert (life.may_claim(NOW), life.may_claim(NOW + 3)) == (may_claim, True)
        claim(life)


def test_the_next_owner_has_the_epoch_and_reads_the_markers_again():
    store = MemoryShards()
    life = reading(store)
    life.shard.cursor.reach_end(12, NOW - 1)
    life.save(1, None, NOW)
    assert (store.state().next_offset, store.state().caught_up_time) == (12, NOW - 1)
    assert claimed(store).position == (10, 3)


@pytest.mark.parametrize(("cut", "held"), [(CUT, range(30)), (CUT, range(8)), (None, range(6))])
def test_a_cut_log_is_read_on_from_the_cut_once_kafka_has_said_so_twice(cut, held):
    life = reading()
    assert refused(life, cut, held) == ((10, 3), 0, 0)
    assert refused(life, cut, held) == (cut or (6, None), 0, 1)


def test_a_refusal_is_not_repeated_if_something_was_read_in_between():
    life = reading()
    refused(life, CUT, range(30))
    life.shard.cursor.read_to(11, 3)
    assert refused(life, CUT, range(30)) == ((11, 3), 0, 0)


def test_a_refusal_of_a_parked_partition_says_nothing_of_its_shard():
    life = reading()
    life.park()
    life.refuse(CUT)
    assert (life.stage, life.position) == (Stage.PARKED, (10, 3))


@pytest.mark.parametrize(("cut", "position"), [(Position(15, 3), (10, 3)), (None, (10, None))])
def test_a_cut_beyond_the_shard_or_an_unknown_epoch_is_no_loss(cut, position):
    life = reading()
    refused(life, cut, range(30))
    assert refused(life, cut, range(30)) == (position, 0, 0)


@pytest.mark.parametrize(
    ("held", "offset", "lost", "truncations"),
    [(range(10), 10, 0, 0), (range(10, 30), 10, 0, 0), (range(25, 30), 25, 15, 0), (range(4), 4, 0, 1)],
)
def test_without_an_epoch_the_offsets_that_kafka_holds_decide(held, offset, lost, truncations):
    assert refused(reading(epoch=None), None, held) == ((offset, None), lost, truncations)


def test_markers_that_retention_took_are_no_loss():
    life = reading()
    life.shard.cursor.reach_end(12, NOW)
    assert refused(life, None, range(12, 12)) == ((12, None), 0, 0)


def with_windows_about_to_expire(store):
    life = claimed(store)
    for time in (NOW - 20 * MINUTE, NOW - 19 * MINUTE, NOW):
        life.save(1, None, NOW)
        feed(life.shard, DEFINITION, decoded([[1, 2]] * 100, [time] * 100))
    return life


def test_an_outage_while_a_window_joins_its_period_loses_nothing():
    store = MemoryShards()
    life, store.is_down = with_windows_about_to_expire(store), True
    with pytest.raises(UnavailableError):
        life.save(1, None, NOW)
    store.is_down = False
    assert life.save(1, None, NOW)
    assert [entry.n for entry in store.state().periods.values()] == [200]


def test_a_damaged_period_is_dropped_when_kafka_could_not_rebuild_the_shard():
    store = MemoryShards()
    life = with_windows_about_to_expire(store)
    life.save(1, None, NOW)
    (period,) = store.state().periods
    store.blobs[0][period] = b"damage"
    life.scrub(NOW)
    claim(life, held=range(1, 400)).save(1, None, NOW)
    assert not any(isinstance(key, Period) for key in store.blobs[0])
    assert (store.state().n, store.state().history_from) == (300, period.start + 14_400_000)
