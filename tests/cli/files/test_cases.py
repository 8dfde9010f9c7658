"""Small made-up files that are easy to misread. Where one stops, the test follows the advice."""

from pathlib import Path

import numpy as np
import pytest

from densketch.errors import InputError

CASES = Path(__file__).with_name("cases")
SHOP = {"qty": 5, "cost": 3}
ORDERS = {"price": 5.275, "qty": 2}
TOTALS = ("totals.*--skip-bad", {"skip_bad": True})
NAMES = ("line 1 may be column names.*--header", {"header": True})
POINT, COMMA = ((f"--decimal {mark}", {"decimal": mark}) for mark in ("point", "comma"))
# The number of records, each feature's mean, and the stop with the option that it advises.
RIGHT = {
    "years_header.csv": (4, {"1990": 3, "2000": 4, "2010": 5}, NAMES),
    "pivot_months.csv": (4, {"1": 101.665, "2": 102.035, "3": 102.405}, NAMES),
    "total_account.csv": (4, SHOP, TOTALS),
    "total_blank.csv": (4, SHOP, TOTALS),
    "total_then_average.csv": (4, SHOP, TOTALS),
    "total_then_source.csv": (4, SHOP, TOTALS),
    "pandas_margins.csv": (3, {"price": 52.753, "qty": 20}, TOTALS),
    "list_column_flips_thousands.csv": (4, {"income": 50_412.5}, POINT),
    "period_flips_thousands.csv": (4, {"Umsatz": 1953.75}, COMMA),
    "german_tab.tsv": (4, {"Einwohner": 3837.5}, COMMA),
    "ditto.csv": (6, {"depth": 2, "temp": 17}, None),
    "pandas_default.json": (30, ORDERS, None),
    "pandas_split.json": (30, ORDERS, None),
    "kcat.jsonl": (30, ORDERS, None),
    "superscript.csv": (2, {"count": 11.5}, ("line 3: '15¹'.*--skip-bad", {"skip_bad": True})),
    "comment_commas.csv": (4, {"temp": 3, "wind": 19.875, "rain": 301.25}, None),
    "comment_prose.txt": (3, {f"x{i}": mean for i, mean in enumerate([2.5, 20.433, 305, 1, 2, 3, 4])}, None),
    "long_comments.csv": (3, {"day": 2, "temp": 2.5, "wind": 20.433}, None),
    "toa5.dat": (
        8,
        {"RECORD": 3.5, "AirT": 4, "RH": 53.75},
        ("line 3: 'RN'.*--skip-bad", {"skip_bad": True}),
    ),
    "footer.csv": (4, SHOP, None),
    "excel_padding2.csv": (3, {"temp": 2.5, "wind": 3.5}, None),
    "r_write_table.tsv": (3, {"s1": 2.5, "s2": 3.5}, None),
    "one_col_comma.csv": (4, {"Temperatur": 21}, None),
    "dupcols.csv": (2, {"amount": 2, "converted": 2.15}, None),
    "late_strlist.parquet": (1500, {"p": 374.75}, None),
    "empty_list.parquet": (3, {"p": 2.5, "emb.0": 2, "emb.1": 3}, None),
    "binary.parquet": (3, {"p": 2.5}, None),
    "spark_out": (40, {"price": 5.31, "qty": 2}, None),
    "pzstd.csv.zst": (30, ORDERS, None),
    "dashes.csv": (4, {"a": 3, "b": 3.667}, None),
}


@pytest.mark.parametrize("name", RIGHT)
def test_a_case_gives_its_right_result(read, name):
    count, means, stop = RIGHT[name]
    if stop:
        with pytest.raises(InputError, match=stop[0]):
            read(CASES / name)
    columns = read(CASES / name, **(stop[1] if stop else {})).columns
    assert {len(values) for values in columns.values()} == {count}
    found = {name: np.nanmean(np.array(values, float)) for name, values in columns.items()}
    assert found == pytest.approx(means, abs=0.005)


@pytest.mark.parametrize("name", ["big_amounts.csv", "whole_prices.csv"])
def test_amounts_are_neither_times_nor_ids(read, name):
    table = np.genfromtxt(CASES / name, delimiter=",", names=True)
    assert read(CASES / name).columns == {name: table[name].tolist() for name in table.dtype.names}


def test_bytes_in_parquet_can_be_named_as_text(read):
    assert read(CASES / "binary.parquet", features=("city",)).columns == {"city": ["a", "b", "a"]}


def test_our_own_output_reads_back_with_the_same_categories(densketch):
    assert densketch("build", CASES / "grades.csv", "--features", "score,sign", "-o", "a.sketch").code == 0
    assert densketch("sample", "--sketch", "a.sketch", "-n", 200, "-o", "drawn.csv").code == 0
    assert "'+ve" in Path("drawn.csv").read_text()
    again = densketch("build", "drawn.csv", "--like", "a.sketch", "-o", "b.sketch")
    assert "200 records" in again.err
    assert "(other)" not in again.err
