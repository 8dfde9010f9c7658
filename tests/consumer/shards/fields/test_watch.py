import random
import zlib
from dataclasses import replace

import numpy as np
import pytest

from densketch.records.packing import pack_batches
from densketch.stream.definition import Reading
from densketch.stream.field_sample import FieldSample
from densketch_consumer.shards.fields import watch
from densketch_consumer.shards.fields.book import MOST_FIELDS
from densketch_consumer.shards.fields.sampling import pick
from tests.consumer.shards.fields.topic import Feeder, definition_of, orders
from tests.consumer.shards.samples import Shelf, new_shard


def watched(documents, size=10**6, restarts=False, **overrides):
    definition = definition_of(**overrides)
    shelf, shard, feeder = Shelf(definition), new_shard(definition), Feeder(definition)
    for start in range(0, len(documents), size):
        feeder.feed(shard, documents[start : start + size])
        shelf.save(shard)
        shard = shelf.restore() if restarts else shard
    return shelf.state


def samples(state):
    return [FieldSample.from_bytes(tally.fields) for _, tally in sorted(state.tallies.items())]


def all_text(state):
    blobs = [state.field_book, *(tally.fields for tally in state.tallies.values())]
    return b"".join(map(zlib.decompress, blobs))


def test_a_quiet_window_is_counted_whole_and_by_type():
    values = [1, 2.5, "a", "", None, True, [1], {"k": 1}, {"$numberLong": "7"}, float("nan"), ...]
    documents = orders(
        44, 0, failed=0, odd=lambda number: values[number % 11], items=[{"sku": "x"}, {"b": 1}]
    )
    [sample] = samples(watched([None, *documents]))
    assert (sample.total, sample.worth) == (44, 44)
    expected = {"number": 8, "text": 8, "empty": 4, "null": 8, "boolean": 4, "array": 4, "object": 4}
    assert sample.types["odd"] == expected
    assert (sample.types["odd.k"], sample.types["buyer.name"]) == ({"number": 4}, {"text": 44})
    assert (sample.texts["status"], sample.texts["items.0.sku"]) == ({"paid": 44}, {"x": 44})


def test_the_end_of_a_busy_window_weighs_as_much_as_its_start():
    [sample] = samples(watched(orders(6000, 0, late=lambda number: 1 if number >= 4500 else ...)))
    assert sample.filled("late") == pytest.approx(0.25, abs=0.05)
    assert sample.total == pytest.approx(6000, rel=0.1)


def test_a_busy_window_is_hardly_read_and_no_producer_of_a_rota_is_missed():
    places, weights = pick(np.arange(10**6), np.array([5]))
    assert len(places) < 4500
    for producers in (2, 3, 8, 10):
        assert np.bincount(places % producers, weights) == pytest.approx(10**6 / producers, rel=0.1)


@pytest.mark.parametrize("time_field", ["at", None])
def test_any_batches_and_restarts_give_the_same_bytes(time_field):
    documents = [order for minute in range(9) for order in orders(300, minute, failed=0.02 * minute)]
    rng = random.Random(0)
    for at in rng.sample(range(400, len(documents)), 150):
        late = documents[rng.randrange(at)]
        documents[at] = rng.choice([late, late, b"{broken", None, {"at": documents[at]["at"], "price": "x"}])
    documents = [each for each in documents if time_field or isinstance(each, dict)]
    settings = {"retention": 180.0, "reading": Reading(time_field=time_field)}
    whole = watched(documents, **settings)
    assert len(whole.tallies) == 4
    for size, restarts in ((37, True), (500, False)):
        state = watched(documents, size, restarts, **settings)
        assert (state.tallies, state.field_book) == (whole.tallies, whole.field_book)


def test_rejected_and_untimed_records_are_seen_where_the_stream_is():
    documents = orders(120, 0) + orders(20, 1) + orders(20, 1, price="free") + orders(20, 1, at=...)
    types = samples(watched(documents))[-1].types
    assert (types["price"], types["at"]) == ({"number": 40, "text": 20}, {"number": 40})


def test_rare_texts_ids_and_times_are_not_stored():
    rare = {"city": lambda number: "Smallville" if number % 200 == 0 else "Berlin"}
    fixed = {"user_id": "u-17", "day": "2027-01-14", "essay": "long " * 20, "half": "\ud800", "\ud800": 1}
    state = watched(
        [order for minute in range(30) for order in orders(80, minute, **rare | fixed)[minute % 2 :]], 500
    )
    assert b"Berlin" in all_text(state)
    for text in (b"person", b"Smallville", b"u-17", b"2027", b"long"):
        assert text not in all_text(state)


def test_with_named_features_no_value_is_stored():
    state = watched(orders(80, 0), named_features=("price",))
    [sample] = samples(state)
    assert (sample.texts, sample.types["status"]) == ({}, {"text": 80})
    assert b"paid" not in all_text(state)


def test_names_that_come_in_bursts_or_as_keys_are_removed_once_they_are_many():
    def minute(at):
        return orders(80, at, who=lambda n: f"alice{at}-{n // 16}", likes=lambda n: {f"bob{at}-{n // 8}": 1})

    documents = [order for at in range(12) for order in minute(at)]
    assert b"alice" in all_text(watched(documents[:160]))
    state = watched(documents, 80, restarts=True)
    assert b"alice" not in all_text(state)
    assert b"bob" not in all_text(state)
    assert samples(state)[0].types["likes"] == {"object": 80}


def test_fields_are_bounded_and_those_that_have_gone_make_room():
    flood = orders(50, 0)
    for number, order in enumerate(flood):
        order |= {f"k{number}-{at}": 1 for at in range(20)}
    assert len(samples(watched(flood))[0].types) == MOST_FIELDS
    later = [order for minute in range(1, 5) for order in orders(50, minute, fresh=1)]
    assert samples(watched(flood + later, retention=120.0))[-1].filled("fresh") == 1


def test_the_oldest_samples_give_way_to_the_limit_on_bytes(monkeypatch):
    monkeypatch.setattr(watch, "MOST_BYTES", 1000)
    state = watched([order for minute in range(12) for order in orders(20, minute)], 20)
    sizes = [len(tally.fields) for _, tally in sorted(state.tallies.items())]
    assert sizes[0] == 0 < sizes[-1]
    assert sum(sizes) <= 1000


def test_batches_of_records_are_thinned_and_weighted():
    rows = np.column_stack([np.ones(640), np.where(np.arange(640) < 160, np.nan, 1)])
    packed = list(pack_batches(rows, ["price", "tip"]))
    listed = [orders(640, 0, tip=lambda number: None if number < 160 else 1)]
    for messages in (packed, listed):
        [sample] = samples(watched(messages, reading=Reading()))
        assert (sample.types["tip"], sample.worth) == ({"null": 160, "number": 480}, 64)


def test_a_shard_of_the_release_gains_samples_where_it_stands():
    definition = definition_of()
    shelf, shard, feeder = Shelf(definition), new_shard(definition), Feeder(definition)
    feeder.feed(shard, orders(30, 0))
    shelf.save(shard)
    shelf.state_bytes = replace(shelf.state, tallies={}, field_book=b"").to_bytes()
    shard = shelf.restore()
    feeder.feed(shard, orders(30, 1))
    shelf.save(shard)
    assert (shelf.state.n, [sample.total for sample in samples(shelf.state)]) == (60, [30])
