import pytest
from hypothesis import given
from hypothesis import strategies as st

from densketch.durations import format_duration, parse_duration
from densketch.errors import InputError


@pytest.mark.parametrize(
    ("text", "seconds"), [("0", 0), ("500ms", 0.5), ("1.5s", 1.5), ("1h30m", 5400), (" 2 d", 172_800)]
)
def test_durations_are_read(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", ["", "5", "-1s", "1M", "1,5s", "5 minutes", "1e3s", "s"])
def test_what_is_ambiguous_is_refused(text):
    with pytest.raises(InputError, match="not a duration"):
        parse_duration(text)


@given(st.integers(0, 10**12))
def test_a_duration_reads_back(milliseconds):
    assert parse_duration(format_duration(milliseconds / 1000)) == milliseconds / 1000
