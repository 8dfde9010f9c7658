import re

import numpy as np
import pytest

from densketch import QuantileGrid
from densketch.sketch.drift import History
from tests.sketch.drift.history.shop import (
    AGE,
    APP,
    COUNTRY,
    HOUR,
    PRICE,
    STATUS,
    WEIGHT,
    orders,
    sketched,
    taught,
)

NOW = 30 * HOUR


@pytest.fixture(scope="module")
def history():
    return taught()


def test_calm_windows_are_not_unusual(history):
    assert not any(history.judge(sketched(orders(seed)), NOW).unusual for seed in range(100, 120))


@pytest.mark.parametrize(
    ("column", "count", "change", "kind", "text"),
    [
        (PRICE, 1000, lambda x: x * 100, "shift", r"price: median 2,[45]\d\d, usually 24.\d to 25.\d"),
        (PRICE, 700, lambda x: np.nan, "missing", "price: 70% missing, usually 0%"),
        (PRICE, 300, lambda x: -1, "shift", "price: 30% are -1, usually 0%"),
        (AGE, 1000, lambda x: 40, "shift", r"age: 100% are 40, usually \d% to \d%"),
        (
            STATUS,
            1000,
            lambda x: np.arange(1000) < 800,
            "category",
            r"status: failed is 80%, usually 4% to 6%",
        ),
        (COUNTRY, 50, lambda x: 3, "category", r"country: \(other\) \(new\) is 5%, usually 0%"),
        (
            WEIGHT,
            1000,
            lambda x: x[::-1],
            "joint",
            r"price and weight: rank correlation -?0.*, usually 0.8.*",
        ),
    ],
)
def test_a_change_is_told_once_with_its_direction(history, column, count, change, kind, text):
    rows = orders(100)
    rows[:count, column] = change(rows[:count, column])
    (finding,) = history.judge(sketched(rows), NOW).findings
    assert finding.kind == kind
    assert re.fullmatch(text, finding.text), finding.text


def test_a_change_in_a_slice_is_traced_to_it(history):
    rows = orders(100)
    rows[(rows[:, COUNTRY] == 0) & (rows[:, APP] == 1), AGE] = np.nan
    finding = history.judge(sketched(rows), NOW).findings[0]
    assert finding.text.endswith("usually 0%, only where country = DE and app = 2.0")
    assert finding.where == {"age": None, "country": "DE", "app": "2.0"}


def test_a_slice_is_traced_behind_graver_findings_too(history):
    rows = orders(100)
    rows[:, [AGE, WEIGHT, STATUS]] = np.nan
    rows[rows[:, COUNTRY] == 0, PRICE] *= 100
    finding = history.judge(sketched(rows), NOW).findings[3]
    assert finding.columns == ("price",)
    assert finding.text.endswith("only where country = DE")


def test_where_selects_the_changed_records(history):
    rows = orders(100)
    changed = rows[:, AGE] >= 70
    rows[changed, PRICE] *= 100
    sketch = sketched(rows)
    finding = history.judge(sketch, NOW).findings[0]
    assert finding.where["age"] == (70, None)
    assert sketch.count(finding.where) == pytest.approx(changed.sum(), rel=0.05)


def test_a_rule_that_begins_to_fail_is_a_finding():
    def bills(seed):
        net, tax = np.random.default_rng(seed).integers(100, 9000, (2, 1000)).astype(float)
        return np.column_stack([net, tax, net + tax, np.arange(1000) % 8])

    grid, history = QuantileGrid.fit(bills(0), ["net", "tax", "total", "till"]), History(HOUR)
    for at in range(24):
        history.add(sketched(bills(at), grid), at * HOUR)
    rows = bills(30)
    rows[:100, 2] += 1
    sketch = sketched(rows, grid)
    (finding,) = history.judge(sketch, NOW).findings
    assert (finding.kind, set(finding.columns)) == ("rule", {"net", "tax", "total"})
    assert finding.text == f"{sketch.rules[0].text}: fails in 10% of the records, usually 0%"

    rows = bills(31)
    rows[rows[:, 3] == 5, 2] += 1
    (finding,) = history.judge(sketched(rows, grid), NOW).findings
    assert finding.text.endswith("usually 0%, only where till = 5")
    assert finding.where == {"till": (5, 5)}


def learned_from(make, names, windows=40, **settings):
    """A History of `make(rng)`, and a function that gives its findings on some rows."""
    made = [make(np.random.default_rng(at)) for at in range(windows)]
    grid, history = QuantileGrid.fit(np.vstack(made)[:4000], names, rules=False), History(HOUR, **settings)
    for at, rows in enumerate(made):
        history.add(sketched(rows, grid), at * HOUR)
    return lambda rows: history.judge(sketched(rows, grid), windows * HOUR).findings


def test_a_column_that_loses_a_partner_that_changes_by_the_hour_is_named():
    def readings(rng):
        rows = rng.normal(size=(300, 4))
        rows[:, 0] = np.abs(rows[:, rng.integers(1, 4)]) + rows[:, 0] / 10
        return rows

    findings_on, rows = learned_from(readings, [*"abcd"]), readings(np.random.default_rng(99))
    assert not findings_on(rows)
    rows[:, 0] = rows[::-1, 0]
    (finding,) = findings_on(rows)
    assert (finding.kind, finding.columns[0]) == ("joint", "a")


def test_nulls_stand_out_where_columns_usually_go_missing_together():
    def trips(rng):
        rows = rng.normal(size=(500, 3))
        rows[rng.random(500) < rng.uniform(0, 0.3), :2] = np.nan
        return rows

    rows = np.random.default_rng(99).normal(size=(500, 3))
    rows[:75, 0] = np.nan
    (finding,) = learned_from(trips, ["left", "arrived", "fare"])(rows)
    assert finding.text == "left: 15% missing without the columns that go missing with it, usually 0%"


def test_a_stuck_value_stands_out_where_one_value_is_often_common():
    def bookings(rng):
        days = rng.integers(0, 40, (60, 1)).astype(float)
        days[: rng.integers(40)] = rng.integers(40)
        return days

    findings_on = learned_from(bookings, ["days"])
    assert not findings_on(bookings(np.random.default_rng(99)))
    assert findings_on(np.full((60, 1), 20.0))[0].text.startswith("days: 100% are 20, ")


def test_a_broken_fit_shows_where_the_columns_wander():
    def readings(seed):
        rng = np.random.default_rng(seed)
        parts = rng.normal(size=(80, 2)) * rng.uniform(0.3, 1.5, 2) + rng.normal(size=2)
        return np.column_stack([parts, parts @ [0.83, 1.37] + rng.normal(size=80) / 5])

    grid = QuantileGrid.fit(np.vstack([readings(seed) for seed in range(20)]), ["a", "b", "sum"])
    watching, muted = History(HOUR), History(HOUR, mute="sum")
    for at in range(40):
        for history in (watching, muted):
            history.add(sketched(readings(at), grid), at * HOUR)
    rows = readings(40)
    assert not watching.judge(sketched(rows, grid), 40 * HOUR).unusual
    rows[::2, 2] += 2
    (finding,) = watching.judge(sketched(rows, grid), 40 * HOUR).findings
    assert "sum" in finding.columns
    assert re.match(r"\w+: typically [\d.]+ away from what \w+ and the other columns predict", finding.text)
    assert not muted.judge(sketched(rows, grid), 40 * HOUR).unusual


def test_a_rare_flag_that_is_a_little_commoner_is_not_unusual():
    def flags(count):
        return (np.arange(60) < count).astype(float)[:, None]

    grid, history = QuantileGrid.fit(flags(6), ["repeat"]), History(HOUR)
    for at in range(30):
        history.add(sketched(flags(at % 3), grid), at * HOUR)
    assert not history.judge(sketched(flags(10), grid), 30 * HOUR).unusual
    assert history.judge(sketched(flags(40), grid), 30 * HOUR).unusual
