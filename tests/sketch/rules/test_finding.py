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

CASES = {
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
