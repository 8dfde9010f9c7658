from datetime import UTC, date, datetime

import numpy as np
import pytest

from densketch.errors import InputError
from densketch.records.times import format_time, parse_time, parse_times

NOON = datetime(2024, 2, 29, 12, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    "value",
    [
        *(int(NOON) * unit for unit in (1, 10**3, 10**6, 10**9)),
        str(int(NOON) * 1000),
        "2024-02-29T12:00:00Z",
        "2024-02-29t12:00:00.000000000z",
        "2024-02-29 07:00:00-05:00",
        "2024-02-29T12:00:00",
        datetime(2024, 2, 29, 12),
        np.datetime64("2024-02-29T12", "ns"),
    ],
    ids=repr,
)
def test_spellings_of_one_time(value):
    assert parse_times([value]).tolist() == parse_times(np.array([value])).tolist() == [NOON]


def test_dates_and_leap_seconds():
    assert parse_times([date(1970, 1, 2), "1970-01-02", "1970-01-01T23:59:60Z"]).tolist() == [
        86400,
        86400,
        86399,
    ]


def test_what_is_no_time_is_nan():
    values = [
        None,
        True,
        "",
        "02/03/2024",
        "2023-02-29T00:00:00Z",
        np.inf,
        10**400,
        {},
        np.datetime64("NaT", "s"),
    ]
    assert np.isnan(parse_times(values)).all()


def test_text_round_trip():
    assert [format_time(NOON), format_time(NOON + 0.25)] == [
        "2024-02-29T12:00:00Z",
        "2024-02-29T12:00:00.250Z",
    ]
    assert parse_time(format_time(NOON + 0.25)) == NOON + 0.25
    with pytest.raises(InputError, match="RFC 3339"):
        parse_time("yesterday")
    with pytest.raises(InputError, match="9999"):
        format_time(1e18)
