"""Measurements that resemble ids and times, beside real ones."""

import numpy as np
import pytest

from densketch.records.bookkeeping import bookkeeping_reason

RANDOM = np.random.default_rng(0)
STEPS = np.arange(40.0)
NEAR_A_SECOND = np.round(RANDOM.normal(1.2e9, 5e7, 500))
SOME_OF_SIXTY = RANDOM.permutation(60)[:40] + 100.0
ARRIVALS = 1.7e9 + np.cumsum(RANDOM.exponential(30, 500))


@pytest.mark.parametrize(
    ("name", "numbers"),
    [
        ("umsatz", np.round(1.2e9 + 3000 * STEPS + RANDOM.random(40), 2)),
        ("einwohner", 1.2e9 + 3_100_007 * STEPS),
        ("balance_cents", 1.7e9 + 13 * STEPS),
        ("preis", SOME_OF_SIXTY),
        ("price", 100 + STEPS),
        ("latency", np.sort(NEAR_A_SECOND)),
        ("latency_ns", np.full(50, 1_200_000_123.0)),
        ("time_ns", NEAR_A_SECOND),
        ("responseTime", NEAR_A_SECOND),
        ("elapsed_time", NEAR_A_SECOND),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_measurements_are_kept(name, numbers):
    assert bookkeeping_reason(name, numbers) is None


@pytest.mark.parametrize(
    ("name", "numbers", "kind"),
    [
        ("zeit", np.round(ARRIVALS, 3), "a timestamp"),
        ("zeit", np.round(ARRIVALS, 2), "a timestamp"),
        ("woche", 1_699_920_000 + 7 * 86400 * STEPS, "a timestamp"),
        ("time_ns", ARRIVALS * 1e9, "a timestamp"),
        ("request_time", np.round(ARRIVALS), "a timestamp"),
        ("price_date", RANDOM.permutation(ARRIVALS), "a timestamp"),
        ("pickup_time", RANDOM.permutation(ARRIVALS), "a timestamp"),
        ("kunde", RANDOM.permutation(STEPS) + 100, "an id"),
        ("kunde", np.sort(SOME_OF_SIXTY), "an id"),
        ("sales_no", SOME_OF_SIXTY, "an id"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_ids_and_times_are_still_told(name, numbers, kind):
    assert bookkeeping_reason(name, numbers).startswith(kind)
