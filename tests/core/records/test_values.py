from decimal import Decimal

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from densketch.errors import InputError
from densketch.records.values import read_number, read_numbers, read_text

values = st.one_of(
    st.none() | st.booleans() | st.floats() | st.decimals() | st.binary(max_size=3),
    st.integers()
    | st.just(10**400)
    | st.floats().map(repr)
    | st.text("0123456789.eE+-_, naifNul", max_size=6),
)


@given(st.lists(values, max_size=4))
def test_a_column_is_read_as_its_values_are(column):
    numbers, unreadable = read_numbers(column)
    for value, number, is_unreadable in zip(column, numbers, unreadable, strict=True):
        try:
            expected = (read_number(value), False)
        except InputError:
            expected = (np.nan, True)
        np.testing.assert_equal((number + 0.0, is_unreadable), (expected[0] + 0.0, expected[1]))


def test_one_value_has_one_name():
    assert set(map(read_text, [1, 1.0, "1", np.float32(1), np.int8(1), Decimal("1.00")])) == {"1"}
    assert set(map(read_text, [0.1, np.float32(0.1), Decimal("0.10")])) == {"0.1"}
    assert read_text("Zu\u0308rich") == "Z\u00fcrich"
    assert [read_text(value) for value in (None, np.nan, "", "NA", "1.10")] == [
        None,
        None,
        None,
        "NA",
        "1.10",
    ]
