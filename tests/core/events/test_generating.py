import random
from collections import Counter
from datetime import datetime
from functools import cache
from pathlib import Path

import pytest

from densketch.errors import FormatError, InputError, NewerFormatError
from densketch.events import generate
from densketch.sketch import DensitySketch
from densketch.sketch.drift import compare
from tests.core.events.sketching import NOW, generated, like, sketched, structures, template_of
from tests.core.events.streams import STREAMS


@cache
def stream(name):
    """Two files' worth of events, sketched apart on the grid of the first few, stored and merged."""
    events = list(STREAMS[name][0](3000))
    template = template_of(events[:1000])
    halves = (sketched(template, half).to_bytes() for half in (events[:1500], events[1500:]))
    return events, template, DensitySketch.merged(map(DensitySketch.from_bytes, halves))


@pytest.mark.parametrize("name", STREAMS)
def test_generated_events_pass_the_checks_of_the_real_ones_and_do_not_drift(name):
    real, template, sketch = stream(name)
    events = generated(sketch, 3000)
    assert structures(events) == structures(real)
    for what, check in STREAMS[name][1].items():
        assert all(map(check, real)), what
        assert all(map(check, events)), what
    assert not compare(sketched(template, events), sketch).drifted


def test_codes_keep_their_values_and_a_late_one_its_name():
    real, template, sketch = stream("orders")
    events = generated(sketch, 3000)
    assert "on_hold" not in template.columns[1].categories
    for code in (lambda e: e["status"], lambda e: e["sku"], lambda e: e["customer"]["zip"]):
        assert Counter(map(code, events)) == Counter(map(code, real))
    chosen = generated(sketch, 200, where={"status": ["on_hold", "failed"], "coupon": None})
    assert {(e["status"], e.get("coupon")) for e in chosen} == {("on_hold", None), ("failed", None)}


def test_a_small_sketch_keeps_the_ties_between_codes():
    small = DensitySketch.from_bytes(stream("orders")[2].to_bytes(30_000))
    events, checks = generated(small), STREAMS["orders"][1]
    assert not small.has_counters
    assert all(checks[tie](event) for tie in ("the zip's city", "the SKU's category") for event in events)


def test_a_stored_sketch_still_gives_its_events():
    sketch = DensitySketch.from_bytes((Path(__file__).parent / "golden/v2-orders.sketch").read_bytes())
    real, events = list(STREAMS["orders"][0](200)), generated(sketch, 200)
    assert structures(events) == structures(real)
    assert Counter(event["sku"] for event in events) == Counter(event["sku"] for event in real)
    assert all(check(event) for check in STREAMS["orders"][1].values() for event in events)


def test_ids_are_fresh_and_free_text_is_never_real():
    real, _, sketch = stream("orders")
    events = generated(sketch, 500) + generated(sketch, 500, first=500)
    for key in ("order_id", "number"):
        assert len({event[key] for event in events} - {event[key] for event in real}) == 1000
    assert {word for event in events for word in event.get("note", "").split()} == {"placeholder"}
    assert real[0]["order_id"].encode() not in sketch.shape
    assert b"parcel" not in sketch.shape


def test_times_cross_the_span_in_order_and_a_seed_repeats_a_run():
    sketch = stream("orders")[2]
    events = generated(sketch, 500)
    times = [datetime.fromisoformat(event["created_at"]).timestamp() - NOW for event in events]
    assert times == sorted(times)
    assert 0 <= times[0] < 200 < 86_200 < times[-1] <= 86_400
    assert events == generated(sketch, 500) != generated(sketch, 500, seed=2)


def test_forms_that_come_only_later_are_kept_in_their_share():
    early = [{"a": n % 7, "b": "x", "c": {"d": 1.5}} for n in range(300)]
    late = [{"b": "x", "a": "3", "c": None}] * 100 + [{"a": None, "b": "", "c": {}}] * 100
    events = like(early + late, 500, fitted=300)
    assert structures(events) == structures(early + late)
    assert Counter(map(str, events)) == Counter(map(str, early + late))


def test_long_arrays_keep_their_lengths_and_their_elements_whole():
    rng = random.Random(0)

    def element(number):
        return {"line_id": f"L{rng.getrandbits(40):013}", "size": number, "label": "abc"[number]}

    real = [{"lines": [element(rng.randrange(3)) for _ in range(n % 30)]} for n in range(300)]
    events = like(real, 300)
    assert Counter(len(event["lines"]) for event in events) == dict.fromkeys(range(30), 10)
    lines = [line for event in events for line in event["lines"]]
    assert all(line["label"] == "abc"[line["size"]] for line in lines)
    assert len({line["line_id"] for line in lines}) == len(lines)


def test_a_chain_of_times_keeps_its_order_and_a_repeated_id_its_twin():
    rng, real = random.Random(0), []
    for number in range(1000):
        paid = 1_700_000_000 + number + rng.randrange(100_000)
        times = {"created_at": 1_700_000_000 + number, "paid_at": paid, "sent_at": paid + rng.randrange(1, 9)}
        real.append({"id": number, **times, "payment": {"order_id": number}})
    for event in like(real):
        assert event["created_at"] <= event["paid_at"] < event["sent_at"] < event["paid_at"] + 9
        assert event["payment"]["order_id"] == event["id"] >= 1000


def test_odd_keys_and_mixed_types_survive():
    real = [
        {'a"\\': n % 3, "a.b": [1, "x", True][n % 3], "a": {"b": {}}, "": [], "é": None} for n in range(90)
    ]
    assert Counter(map(str, like(real, 90))) == Counter(map(str, real))


def test_with_features_no_other_values_are_kept():
    real = [{"id": n, "kept": n % 5, "secret": n % 3, "word": "ab"[n % 2]} for n in range(200)]
    assert {tuple(event) for event in like(real, features=["kept"])} == {("id", "kept")}
    with pytest.raises(InputError, match="no record has the field 'kpet'"):
        template_of(real, features=["kpet"])


@pytest.mark.parametrize(
    ("shape", "error", "words"),
    [
        (b"", InputError, "build it with --events"),
        (b'{"version": 2}', NewerFormatError, "version 2"),
        (b'{"version": 1, "record": 3}', FormatError, "malformed"),
    ],
)
def test_a_sketch_without_a_usable_shape_says_why(shape, error, words):
    with pytest.raises(error, match=words):
        generate(DensitySketch(stream("clicks")[1].grid, shape=shape), 1, NOW)


def test_a_text_of_one_form_keeps_the_form_and_no_digit():
    real = [
        {"n": n % 5, "phone": f"+4915{n * 7919:08}", "peer": f"2001:db8::{n * 77:x}:1"} for n in range(300)
    ]
    assert {(event["phone"], event["peer"]) for event in like(real)} == {("+000000000000", "2001:db8::1")}


def test_a_secret_that_never_changes_is_no_form():
    real = [{"n": n % 5, "password": "hunter2"} for n in range(300)]
    assert {event["password"] for event in like(real)} == {"placeholder"}
