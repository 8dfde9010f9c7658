"""Which rules a grid finds, and how they read."""

import numpy as np
import pytest

from densketch import DensitySketch, QuantileGrid

ROWS = 1200
rng = np.random.default_rng(0)
A, B = rng.lognormal(3, 1, (2, ROWS)).round(2)
K, MINUTE = rng.integers(1, 9, ROWS), rng.integers(0, 60, ROWS)
U, V, W, X = rng.normal(size=(4, ROWS))
RARE = np.where(rng.random(ROWS) < 0.1, (A * rng.random(ROWS) / 3).round(2), 0)
TIME = 1_700_000_000 + np.arange(ROWS) * 7
LOW = (20 + 4.5 * U).round(1)
FEE, QUARTER = (A * 0.029 + 0.3).round(2), np.floor(A * K * 25 + 0.5001) / 100
ONES, OFF = np.where(U > 1.3, K, 1), np.where(V > 1.5, K / 20, 0)
LAND, VAT = np.array(list("ABCD"))[K % 4], np.array([0.19, 0.2, 0, 0.077])[K % 4]
COUPON = np.where(U > 1, K / 2, np.nan)


def cart(lengths, **fields):
    """The columns of an array's elements, as events have them."""
    return {
        f"items.{at}.{name}": np.where(at < lengths, np.roll(values, at), np.nan)
        for at in range(lengths.max())
        for name, values in fields.items()
    }


def cart_total(lengths):
    return np.nansum(list(cart(lengths, line=A * K).values()), axis=0).round(2)


LENGTHS = 1 + MINUTE % 4

CASES = {
    "y = a * ones": {"a": A, "ones": ONES, "y": A * ONES},
    "y = a * ones - a * ones * off, rounded to 0.01": {
        "a": A,
        "ones": ONES,
        "off": OFF,
        "y": (A * ONES * (1 - OFF)).round(2),
    },
    "tax = net * vat, rounded to 0.01; y = net + tax": {
        "net": A,
        "vat": np.where(U > 1, VAT, 0.19),
        "tax": (A * np.where(U > 1, VAT, 0.19)).round(2),
        "y": A + (A * np.where(U > 1, VAT, 0.19)).round(2),
    },
    "y = 1.1 * a * surge + 2.5 * surge + 0.25 * k * surge, rounded to 0.01": {
        "latitude": 52.5 + U / 25,
        "a": A,
        "k": K,
        "surge": 1 + 4 * OFF,
        "y": ((2.5 + 1.1 * A + 0.25 * K) * (1 + 4 * OFF)).round(2),
    },
    "y = v.0 + v.1": {"v.0": A, "v.1": B, "v.2": U, "y": A + B},
    "tax = a * (a rate for each land), rounded to 0.01": {"a": A, "land": LAND, "tax": (A * VAT).round(2)},
    "y = b + sum(items.*.a * items.*.k)": cart(LENGTHS, a=A, k=K) | {"b": B, "y": cart_total(LENGTHS) + B},
    "y = a * k": {"a": A, "k": K, "y": A * K},
    "y = k * a": {"k": K, "a": np.float32(A), "y": np.float32(A * K)},
    "y = a * b, rounded to 0.01": {"a": A, "b": B, "y": (A * B).round(2)},
    "y = a / k, rounded to 0.001": {"a": A, "k": K - 1, "y": (A / np.where(K > 1, K - 1, np.nan)).round(3)},
    "y = u * v": {"u": U, "v": V, "y": U * V},
    "y = u + w + x - v": {"u": U, "v": V, "w": W, "x": X, "y": U - V + W + X},
    "a = off + y": {"a": A, "off": RARE, "y": (A - RARE).round(2)},
    "y = 2.5 * u + 7 - 0.37 * v": {"u": U, "v": V, "y": 2.5 * U - 0.37 * V + 7},
    "y = 100 * hour + minute": {"y": 100 * K + MINUTE, "hour": K, "minute": MINUTE},
    "y = 1.609344 * a, rounded to 0.001": {"a": A, "y": (A * 1.609344).round(3)},
    "y = 1.5 * a, rounded down to 1": {"a": A, "y": np.floor(A * 1.5)},
    "y = a * k + b": {"a": A, "k": K, "b": B, "y": A * K + B},
    "y = 1000 * t + (0 to 5900)": {"t": TIME, "y": TIME * 1000 + MINUTE * 100},
    "y = low + (0.1 to 3)": {"low": LOW, "y": (LOW + (MINUTE // 2 + 1) / 10).round(1)},
    "y = t + wait": {"t": TIME, "wait": MINUTE * 999, "y": TIME + MINUTE * 999},
    "fee = 0.029 * a + 0.3, rounded to 0.01; y = a - fee": {"a": A, "fee": FEE, "y": A - FEE},
    "net = a * k; tax = 0.25 * net, rounded to 0.01; y = tax + net": {
        "y": A * K + QUARTER,
        "tax": QUARTER,
        "net": A * K,
        "a": A,
        "k": K,
    },
}


def found(columns):
    return [rule.text for rule in DensitySketch(QuantileGrid.fit(columns)).rules]


@pytest.mark.parametrize("words", CASES)
def test_a_rule_is_found_and_told_in_words(words):
    assert "; ".join(found(CASES[words])) == words


def test_a_rule_is_found_among_many_columns_and_through_gaps_and_exceptions():
    table = {f"c{at}": values for at, values in enumerate(np.random.default_rng(1).normal(size=(300, ROWS)))}
    total = np.where(U > 1.7, B, A * K)
    assert found(table | {"a": np.where(V > 0, np.nan, A), "k": K, "y": total}) == ["y = a * k"]


def test_an_absent_term_counts_as_0_only_where_the_records_take_it_so():
    for total, applies in (
        (A + B - np.nan_to_num(COUPON), ROWS),
        (np.where(U > 1, A + B - COUPON, A), sum(U > 1)),
    ):
        columns = {"a": A, "b": B, "coupon": COUPON, "y": total}
        sketch = DensitySketch(QuantileGrid.fit(columns))
        sketch.update(columns)
        assert [(rule.text, rule.records, rule.share) for rule in sketch.rules] == [
            ("y = a + b - coupon", applies, 1)
        ]


def test_a_rule_within_an_element_holds_for_those_that_are_too_rare_to_show_it():
    lengths = np.where(np.arange(ROWS) < 5, 3, 1)
    assert found(cart(lengths, a=A, k=K, y=A * K)) == [
        f"items.{at}.y = items.{at}.a * items.{at}.k" for at in range(3)
    ]


def test_a_coarse_column_whose_ties_go_either_way_is_no_rounding():
    assert found({"a": MINUTE, "k": K, "y": np.floor((MINUTE + K + (U > 0)) / 2) * 2}) == []


@pytest.mark.parametrize("rows", [60, ROWS])
def test_columns_that_are_independent_or_merely_alike_get_no_rule(rows):
    draw = np.random.default_rng(2)
    columns = [A, K, U, U + V, np.ones(ROWS), np.full(ROWS, np.nan), *draw.poisson(0.03, (4, ROWS))]
    columns += [*draw.normal(1e6, 1, (2, ROWS)), *draw.integers(1.7e9, 1.7001e9, (2, ROWS))]
    columns += [
        *np.cumsum(draw.exponential(size=(2, ROWS)), axis=1),
        *(draw.normal(size=(2, ROWS)) + 1e3 * (W > 0)),
    ]
    assert found(np.column_stack(columns)[:rows]) == []
