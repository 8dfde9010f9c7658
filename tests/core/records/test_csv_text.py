import csv
import io

import numpy as np
import pytest

from densketch.records.csv_text import csv_chunks, defuse


def written(columns, rows):
    return "".join(csv_chunks(columns, np.array(rows, dtype=object)))


def test_numbers_stay_numbers_and_missing_values_are_empty():
    rows = np.array([[-3.0, -0.25], [np.nan, 1700000000123.0], [1e300, 40.712776]])
    assert "".join(csv_chunks(["a", "b"], rows)) == "a,b\n-3,-0.25\n,1700000000123\n1e+300,40.712776\n"


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\uff1d1", "\x00=1", '"=1'])
def test_a_formula_becomes_text_in_names_and_values(text):
    assert list(csv.reader(io.StringIO(written([text], [[text]])))) == [["'" + text]] * 2


@pytest.mark.parametrize("separator", ";\t\r\n")
def test_a_formula_after_another_locales_separator_becomes_text(separator):
    assert defuse(f"a{separator}=1") == f"a{separator}'=1"


@pytest.mark.parametrize("text", ["-1", "+2.5e3", "a-b", "Köln, DE", 'say "hi"', "one\rtwo", "one\ntwo"])
def test_harmless_text_reads_back_unchanged(text):
    assert list(csv.reader(io.StringIO(written(["t", "x"], [[text, None]]), newline="")))[1:] == [[text, ""]]


def test_long_tables_lose_no_row_between_chunks():
    assert "".join(csv_chunks(["i"], np.arange(25_000.0)[:, None])).split()[1:] == [*map(str, range(25_000))]
