"""Whole events give the same rows in bulk as one by one."""

import json
import random
from functools import cache
from itertools import islice

import pytest
from hypothesis import given

from densketch.events.names import NameBook, NamesLostError
from densketch.settings import SketchSettings
from densketch.stream.template import make_template
from densketch_consumer.decode import Reading
from densketch_consumer.decode.events.decoder import EventDecoder
from densketch_consumer.decode.events.survey import EventSurvey
from tests.consumer.decode.bulk.test_fields import TOKENS, damage, seeds
from tests.consumer.decode.streams import as_message, decode_counting, one_by_one, outcomes, teach
from tests.core.events.streams import clicks, orders, readings

ODD = [*TOKENS, '"NA"', '"\\\\N"', '"n\\u0075ll"', '"__debezium_unavailable_value"', '{"$numberInt":"7"}']
ODD += ['"9999-12-31T23:59:59Z"', '"2025-03-03"', '"2025-03-03T10:00:00-00:00"', "1.7e9", "17e14", "[1]"]
STREAMS = {
    "orders": (orders, {"time_field": "created_at", "segment_by": "customer.city"}),
    "readings": (readings, {"time_field": "ts", "segment_by": "faults.0.code", "bad_values": "missing"}),
    "clicks": (clicks, {"segment_by": "no.such.field"}),
    "changes": (
        lambda count: ({"op": "c", "after": each, "source": {"ts_ms": 10**12}} for each in readings(count)),
        {"time_field": "source.ts_ms"},
    ),
    "positions": (lambda count: ([at % 7 / 2, "ab"[at % 2], None] for at in range(count)), {}),
}


class Twins:
    """Two decoders of one stream, each with its own book, of which one reads in bulk."""

    def __init__(self, messages, registry=None, **reading):
        survey = EventSurvey(Reading(**reading), None, registry)
        survey.add(messages)
        found = survey.finish()
        template = make_template(SketchSettings(rules=False), found.columns, found.rows, found.shape)
        self.fast, self.slow = (
            EventDecoder(found.reading, template, registry, NameBook(found.columns)) for _ in range(2)
        )
        one_by_one(self.slow)
        assert teach(self.fast, messages[0])

    def compare(self, messages):
        """How many were read in bulk."""
        (decoded, in_bulk), expected = decode_counting(self.fast, messages), self.slow.decode(messages)
        assert named(decoded, self.fast._book) == named(expected, self.slow._book)
        assert (decoded.skipped, decoded.unreadable) == (expected.skipped, expected.unreadable)
        return in_bulk


def named(decoded, book):
    """The outcomes with texts for codes, which depend on the order in which texts came."""
    found = outcomes(decoded)
    for (rows, *_), _ in found:
        for row in rows:
            for at, column in enumerate(book.columns):
                if column.categories is not None and row[at] is not None:
                    row[at] = column.categories[int(row[at])]
    return found


@cache
def stream(name):
    make, reading = STREAMS[name]
    events = list(make(600))
    return Twins(list(map(as_message, islice(events, 300))), **reading), events


def changed(value, chance):
    """The JSON of a value, with a few parts replaced, dropped, doubled or out of order."""
    if chance.random() < 0.03:
        return chance.choice(ODD)
    if not isinstance(value, dict | list):
        return json.dumps(value)
    items = list(value.items() if isinstance(value, dict) else enumerate(value))
    if chance.random() < 0.2:
        items = chance.sample(items, chance.randint(0, len(items))) + items[: chance.random() < 0.2]
    if isinstance(value, list):
        return f"[{','.join(changed(item, chance) for _, item in items)}]"
    return "{" + ",".join(f'"{key}": {changed(item, chance)}' for key, item in items) + "}"


@pytest.mark.parametrize("name", STREAMS)
def test_ordinary_events_are_all_read_in_bulk(name):
    twins, events = stream(name)
    assert twins.compare(list(map(as_message, events))) == len(events)


@given(seeds)
def test_odd_and_damaged_events_are_read_alike_both_ways(chance):
    twins, events = stream(chance.choice(list(STREAMS)))
    messages = [changed(event, chance).encode() for event in chance.choices(events, k=30)]
    twins.compare([*messages, None, *(damage(message, chance) for message in messages[:5])])


def test_a_segment_may_be_named_inside_an_array():
    twins, events = stream("readings")
    decoded = twins.slow.decode(list(map(as_message, events[:50])))
    assert decoded.segments.names == ["(missing)", "E1", "E2", "W7"]


def test_odd_events_are_read_in_bulk_too():
    twins, events = stream("orders")
    chance = random.Random(0)
    assert twins.compare([changed(event, chance).encode() for event in events]) > len(events) / 2


def test_only_the_texts_of_kept_rows_get_codes_and_lost_codes_are_given_anew():
    twins = Twins([as_message({"n": at / 3, "s": "ab"[at % 2]}) for at in range(100)])
    book = twins.fast._book
    assert twins.compare([b'{"n":"no number","s":"x"}', b'{"n":1,"s":"y"}']) == 1
    assert book.columns[1].categories == ("a", "b", "y")
    exchange, book._exchange = book._exchange, lambda mark, entry: None
    with pytest.raises(NamesLostError):
        book.refresh()
    book._exchange = exchange
    assert twins.compare([b'{"n":1,"s":"z"}', b'{"n":1,"s":"y"}']) == 2
    assert book.columns[1].categories == ("a", "b", "z", "y")
