"""The coders give back exactly what they were given."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from densketch.errors import FormatError
from densketch.sketch.storage.small.decimals import read_decimals, write_decimals
from densketch.sketch.storage.small.range_coder import read_numbers, read_table, write_numbers, write_table

seeded = settings(derandomize=True, deadline=None, max_examples=150)
FINITE = {"allow_nan": False, "allow_infinity": False}


@seeded
@given(st.lists(st.integers(0, 2**63 - 1) | st.integers(0, 3)))
def test_numbers_come_back(numbers):
    assert read_numbers(write_numbers(np.array(numbers, np.int64)), len(numbers)).tolist() == numbers


@seeded
@given(
    st.lists(st.floats(**FINITE) | st.floats(width=32, **FINITE) | st.integers(-99, 99).map(lambda k: k / 10))
)
def test_floats_come_back(values):
    for ordered in (values, sorted(values)):
        assert read_decimals(write_decimals(np.array(ordered)), len(values)).tolist() == ordered


def test_short_decimals_are_cheap_also_as_float32():
    assert write_decimals(np.float32(np.arange(1, 1001) / 100).astype(np.float64)).ByteSize() < 60


def test_a_table_comes_back_and_a_column_that_follows_from_another_is_nearly_free():
    rng = np.random.default_rng(0)
    free = rng.integers(0, 32, (4000, 4))
    rows = np.unique(np.column_stack([free, rng.permutation(32)[free[:, 3]]]), axis=0)
    widths, parents = np.full(5, 5), np.full((5, 3), -1)
    parents[4, 0] = 3
    blob = write_table(rows, widths, parents)
    assert np.array_equal(read_table(blob, len(rows), widths, parents), rows)
    least_bits = len(rows) * (20 - np.log2(len(rows) / np.e))  # of a set of so many 20-bit values
    assert len(blob) * 8 < 1.15 * least_bits


def test_a_stream_of_the_wrong_length_is_refused():
    blob = write_numbers(np.arange(100))
    for wrong, count in ((blob + b"\0", 100), (blob, 50), (b"", 100)):
        with pytest.raises(FormatError, match="wrong length"):
            read_numbers(wrong, count)
