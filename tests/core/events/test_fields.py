import random
import re
import uuid
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from densketch.events.fields.ids import fresh_ids
from densketch.events.fields.roles import leaf_field
from densketch.events.fields.times import NO_TIME, read_texts, write_times

rng = random.Random(0)
WEST = timezone(-timedelta(hours=3, minutes=30))


@pytest.mark.parametrize(
    ("layout", "zone"),
    [
        ("%Y-%m-%dT%H:%M:%SZ", UTC),
        ("%Y-%m-%d %H:%M:%S.%f", UTC),
        ("%Y-%m-%dT%H:%M:%S,%f000-03:30", WEST),
        ("%Y/%m/%d %H:%M UTC", UTC),
        ("%Y%m%dT%H%M%SZ", UTC),
        ("%d.%m.%Y", UTC),
        ("%d/%m/%Y %H:%M:%S", UTC),
        ("%m/%d/%Y", UTC),
        ("%d/%b/%Y:%H:%M:%S %z", WEST),
        ("%a, %d %b %Y %H:%M:%S GMT", UTC),
    ],
)
def test_a_time_is_read_and_written_as_strftime_does(layout, zone):
    micros = np.random.default_rng(0).integers(-(10**15), 4 * 10**15, 300)
    moments = [datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=int(each)) for each in micros]
    texts = [moment.astimezone(zone).strftime(layout) for moment in moments]
    read, forms = read_texts(texts, leaf_field("x", texts, False, False).day_first)
    expected = [datetime.strptime(text, layout).replace(tzinfo=zone).timestamp() for text in texts]
    assert (read / 1e6).tolist() == expected
    assert write_times(micros, forms[0], True) == texts


def test_what_only_looks_like_a_time_is_none():
    texts = ["2025-02-30", "2025-13-01", "2025-01-01T24:30:00Z", "01/Foo/2025", "2025-01-01\n", "", "1.2.3"]
    assert (read_texts(texts, False)[0] == NO_TIME).all()


def draw(make, count=1000):
    return [make(number) for number in range(count)]


@pytest.mark.parametrize(
    ("name", "values", "role"),
    [
        ("sku", draw(lambda _: f"SKU-{rng.randrange(10_000)}"), "text"),
        ("tailnum", draw(lambda _: f"N{rng.randrange(4000)}AA"), "text"),
        ("zip", draw(lambda _: rng.randrange(10_000, 30_000)), "text"),
        ("area", draw(lambda _: f"{rng.randrange(3000):05}"), "text"),
        ("product_id", draw(lambda _: rng.randrange(3000)), "text"),
        ("city", draw(lambda _: f"San {rng.randrange(2000)}"), "text"),
        ("user_id", draw(lambda _: rng.randrange(3000)), "id"),
        ("customer.id", draw(lambda _: f"C{rng.randrange(3000)}"), "id"),
        ("order_id", draw(lambda n: f"o-{n // 3}"), "id"),
        ("ref", draw(lambda _: str(uuid.UUID(int=rng.getrandbits(128)))), "id"),
        ("reason", draw(lambda n: f"it came {n} days late" if n % 3 else "no"), "constant"),
        ("note", draw(lambda _: "fragile"), "constant"),
        ("login", draw(lambda _: "".join(rng.choices("abcdef", k=12))), "constant"),
        ("contact", draw(lambda n: f"a{n % 9}@b.org"), "constant"),
        ("amount", draw(lambda n: f"{n % 90}.50"), "number"),
        ("status_code", draw(lambda n: 200 + n % 5), "number"),
        ("air_time", draw(lambda n: n % 300), "number"),
        ("seen", draw(lambda n: 1_700_000_000_000 + n), "time"),
    ],
)
def test_a_field_gets_its_role(name, values, role):
    assert leaf_field(name, values, False, False).role == role


@pytest.mark.parametrize(
    ("make", "form"),
    [
        (
            lambda _: str(uuid.UUID(int=rng.getrandbits(128), version=4)),
            r"\w{8}-\w{4}-4\w{3}-[89ab]\w{3}-\w{12}",
        ),
        (lambda n: f"INV/2025/{n:06}", r"INV/2025/\d{6}"),
        (lambda n: f"100%-{n + 1}x", r"100%-[1-9]\d*x"),
        (lambda _: f"T{rng.randrange(10**7, 10**8)}", r"T[1-9]\d{7}"),
        (lambda _: f"ch_{rng.getrandbits(28):07X}", r"ch_[0-9A-F]{7}"),
    ],
)
def test_fresh_ids_have_the_form_and_do_not_repeat(make, form):
    ids = fresh_ids(leaf_field("id", draw(make), False, False).id, np.arange(30_000), 5, 3.0, False)
    assert len(set(ids)) == 30_000
    assert all(map(re.compile(form).fullmatch, ids))


def test_ids_that_repeat_are_drawn_from_as_many():
    form = leaf_field("user_id", draw(lambda _: rng.randrange(500), 3000), False, False).id
    ids = set(fresh_ids(form, np.arange(10_000), 5, 1.0, True))
    assert 450 < len(ids) < 550
    assert min(ids) >= 500
