"""More files of the kinds in `cases/`, and near misses that no rule may touch."""

import numpy as np
import pytest

from densketch.errors import InputError
from densketch.records.csv_text import csv_chunks
from densketch_cli.files import text

HEAD, ROWS = "item,qty,cost\n", "pen,2,1.5\nink,4,2.5\npad,6,3.5\ncap,9,4.25\n"
SHOP = HEAD + ROWS
VALUES = {"qty": [2, 4, 6, 9], "cost": [1.5, 2.5, 3.5, 4.25]}
READ = {
    "title with commas": "Shop 4, north side, daily sales\n" + SHOP,
    "slashes": "// shop 4, north, daily\n" + SHOP,
    "percent signs": "% one; two\n% three; four\n" * 9 + SHOP,
    "hundreds of comments": "# a, b\n" * 500 + SHOP,
    "bare comments": "#shop,north,daily\n" + SHOP,
    "prose before a commented header": "# made by me, for you, today\n# " + SHOP,
    "many notes": SHOP + "\n" + "Figures are provisional\n" * 9,
    "many padded notes": SHOP + ",,\n" + "Figures are provisional,,\n" * 9,
    "source with a year": SHOP + "\nSource: the till, 2024\n",
    "source with no gap": SHOP + "Quelle: Kasse\n",
    "code fence": "```csv\n" + SHOP + "```\n",
    "footnote": SHOP + "* provisional figures\n",
    "psql": SHOP.replace(",", " | ") + "(4 rows)\n",
    "closing comment": SHOP + "# end\n",
    "spaces and notes": SHOP.replace(",", " ") + "\nSource: the shop till\n",
    "padding on both sides": "".join(f",,,{line},,,,\n" for line in SHOP.splitlines()),
    "r with spaces": '"qty" "cost"\n"1" 2 1.5\n"2" 4 2.5\n"3" 6 3.5\n"4" 9 4.25\n',
    "r with commas": "qty,cost\n" + ROWS,
    "r with numbered rows": "qty cost\n1 2 1.5\n3 4 2.5\n4 6 3.5\n7 9 4.25\n",
    "comments around names": "# North shop\n# qty cost\n# Many thanks\n2 1.5\n4 2.5\n6 3.5\n9 4.25\n",
    "dittos beside quotes": 'a,b,qty,cost\n"x, 1",y,2,1.5\n"x, 2",",4,2.5\n"x, 3",",6,3.5\nw,z,9,4.25\n',
    "one ditto": SHOP.replace("ink", '"'),
    "three dittos": HEAD + 'pen,2,1.5\n",4,2.5\n",6,3.5\n",9,4.25\n',
    "dittos side by side": 'a,b,qty,cost\nx,y,2,1.5\n",",4,2.5\n",z,6,3.5\nw,",9,4.25\n',
    "dittos at the end": 'qty,cost,by\n2,1.5,me\n4,2.5,"\n6,3.5,"\n9,4.25,you\n',
    "a quote closed two rows on": SHOP.replace("ink", '"ink').replace("cap", 'cap 5"'),
    "a name thrice": "".join(
        f"{line},{'u,u,u' if line[0] == 'i' else 'x,y,z'}\n" for line in SHOP.splitlines()
    ),
}
SUMMED = {
    "russian": SHOP + "Итого,21,11.75\n",
    "no known word": SHOP + "Yhteensä,21,11.75\n",
    "one column summed": SHOP + "合計,,11.75\n",
    "a sum and a mean": SHOP + "Toplam,21,2.9375\n",
    "rounded": SHOP + "Celkem,21,11.76\n",
    "means alone": SHOP + "All,5.25,2.9375\n",
    "means in no known word": SHOP + "Keskiarvo,5.25,2.9375\n",
    "rounded means": SHOP + "Average,5.3,2.9\n",
    "statistics": SHOP + "Sum,21,11.75\nMean,5.25,2.94\nMin,2,1.5\nMax,9,4.25\n",
    "on top": HEAD + "World,21,11.75\n" + ROWS,
    "subtotals": SHOP.replace("pad", "Subtotal,6,4\npad") + "Subtotal,15,7.75\nGrand total,21,11.75\n",
    "a group of one": SHOP.replace("ink", "A total,2,1.5\nink") + "B total,19,10.25\n",
    "no label column": "qty,cost\n2,1.5\n4,2.5\n6,3.5\n9,4.25\n21,11.75\n",
    "decimal commas": (SHOP + "Yhteensä,21,11.75\n").replace(",", ";").replace(".", ","),
    "after a gap, before notes": SHOP + "\n,21,11.75\n\nSource: the till\n",
}
ALL_RECORDS = {
    "one of two columns sums": SHOP + "box,21,5.5\n",
    "a small sum": "day,n\nMon,10\nTue,20\nWed,30\nThu,60\n",
    "fibonacci": "k,a,b\nx,1,2\ny,2,3\nz,3,5\n",
    "a usual label": "day,a,b\n2024-01-01,11,2\n2024-01-02,12,3\n2024-01-03,14,4\n2024-01-04,37,9\n",
    "a sum alone": "a\n100\n250\n125\n475\n",
    "the mean": SHOP + "box,5.25,3\n",
    "steady columns": "k,lat,year\na,40.71,2013\nb,40.72,2013\nc,40.70,2013\n,40.71,2013\n",
    "zeros": "k,a,b\nw,0,0\nx,0,0\ny,0,0\n,0,0\n",
    "a firm called total": SHOP + "Total Energies,7,2.5\n",
    "a last row without values": SHOP + "New York,,\n",
    "a real line break": 'a,b,note\n1,2,"\nsee 3, 4, and 5"\n',
}
HEADERLESS = [
    "1,2,3\n4,5,6\n7,8,9\n",
    "1,2,3\n9,4,7\n2,8,1\n",
    "a,1,2,3\nb,4,5,6\n",
    "1990,5\n1991,7\n1992,4\n",
]
HEADERLESS += [
    "a,1990,2000\nb,1985,2011\n",
    "a,1,5\nb,2.5,3\nc,4,7.5\nd,3,6\n",
    "2,4,6,x\n1,9,3,y\n5,5,2,x\n",
]
NUMBERED = ["land,2020\nA,1.5\nB,2.5\n", ",2022,2021\nA,15,17\nB,25,11\n", "id,202401,202404\n1,5,7\n2,6,3\n"]
NUMBERED += ["400,410,420,430\n0.1,0.5,0.2,0.3\n0.2,0.4,0.1,0.6\n", "shop,1,2,3\na,12,7,30\nb,3,9,14\n"]
NUMBERED += ["size,8,16,64\na,1.5,2.5,3.25\nb,1.25,2.75,3.5\n", "id,2010,2020\n7,1.5,2.5\n9,3.5,4.5\n"]


@pytest.mark.parametrize("content", READ.values(), ids=READ)
def test_what_surrounds_a_table_leaves_its_values_alone(read, content):
    assert read(content).columns == VALUES


@pytest.mark.parametrize("content", SUMMED.values(), ids=SUMMED)
def test_summaries_stop_the_file_and_can_be_left_out(read, content):
    with pytest.raises(InputError, match=r"totals.*--skip-bad"):
        read(content)
    assert read(content, skip_bad=True).columns == VALUES
    assert len(read(content, keep_totals=True).columns["cost"]) > 4


@pytest.mark.parametrize("content", ALL_RECORDS.values(), ids=ALL_RECORDS)
def test_a_record_that_resembles_a_summary_or_a_note_is_kept(read, content):
    count = content.count("\n") - 1 - ('"' in content)
    assert {len(values) for values in read(content).columns.values()} == {count}


def test_a_total_and_notes_are_found_many_blocks_down(read, monkeypatch):
    monkeypatch.setattr(text, "CHUNK_BYTES", 4096)
    numbers = np.random.default_rng(0).integers(1, 99, (12_000, 2))
    content = (
        HEAD + "".join(f"pen,{a},{b}\n" for a, b in numbers) + "Yhteensä,{},{}\n".format(*numbers.sum(0))
    )
    result = read(content + "\nSource: the till\n", skip_bad=True)
    assert result.columns == {"qty": numbers[:, 0].tolist(), "cost": numbers[:, 1].tolist()}
    assert "notes from line 12004" in result.account


@pytest.mark.parametrize("last", ["cap", "cap,8", "\ncap,8", "\nNew York,8", "\nitem,n\nbox,5"])
def test_a_row_cut_short_is_no_note(read, last):
    with pytest.raises(InputError, match="but the table has 3"):
        read(SHOP + last)


@pytest.mark.parametrize("content", HEADERLESS)
def test_a_first_row_like_the_others_is_data(read, content):
    assert len(read(content).columns["x1"]) == content.count("\n")


@pytest.mark.parametrize("content", NUMBERED)
def test_a_header_of_numbers_is_asked_about(read, content):
    with pytest.raises(InputError, match="--header"):
        read(content)
    name = content.split("\n")[0].split(",")[-1]
    assert len(read(content, header=True).columns[name]) == 2


@pytest.mark.parametrize(
    ("content", "decimal", "values"),
    [
        ('k,a\n"3,1","52,000"\n"2,4","48,500"\n', "point", [52_000, 48_500]),
        ("k\ta\n1,2,3\t52,000\n1,4\t48,500\n", "point", [52_000, 48_500]),
        ("k;a\n2024.10;1.250\n2024.11;2.480\n", "comma", [1250, 2480]),
        ("k;a\n08.30;1.250\n17.45;2.480\n", "comma", [1250, 2480]),
        ("k;a\n1.2;1.250\n3.1;980\n", "comma", [1250, 980]),
        ("k|a\nx|1.251\ny|987\n", "comma", [1251, 987]),
    ],
)
def test_codes_and_lists_do_not_decide_a_decimal_mark(read, content, decimal, values):
    with pytest.raises(InputError, match=f"--decimal {decimal}"):
        read(content)
    assert read(content, decimal=decimal).columns == {"a": values}


@pytest.mark.parametrize(
    "content",
    [
        "k\ta\nx\t1.25\ny\t2.125\nz\t3\n",
        "k;a\n0,5;1,250\n7,5;2,125\n1;3\n",
        "k\ta\nx\t1.250\ny\t2.125\nz\t3.000\n",
    ],
)
def test_three_decimals_are_no_doubt_in_themselves(read, content):
    assert read(content).columns["a"] == [1.25, 2.125, 3]


def test_a_long_list_of_keys_above_a_table_is_not_taken_for_it(read):
    content = "".join(f"key {index},{index}\n" for index in range(7)) + "\n" + SHOP
    with pytest.raises(InputError, match="--skip-lines 8"):
        read(content)
    assert read(content, skip_lines=8).columns == VALUES


def test_unquoted_decimal_commas_are_not_taken_for_row_names(read):
    with pytest.raises(InputError):
        read("name,pay\nAl,1,5\nBo,2,5\n")


@pytest.mark.parametrize("cell", ["15²", "15₁", "15①", "¹15", "1.5³", "1½", "15*", "15[1]"])
def test_a_footnote_mark_is_no_digit(read, cell):
    with pytest.raises(InputError, match=r"line 3: .* is not a number"):
        read(f"a,b\n1,2\n3,{cell}\n5,6\n")


@pytest.mark.parametrize("cell", ["---", "\u2013", "\u2014", "..", "n.a."])
def test_dashes_and_dots_are_missing_numbers(read, cell):
    assert read(f"a,b\n1,2\n3,{cell}\n5,6\n").columns["b"] == [2, None, 6]


def test_a_repeated_name_stops_only_when_it_is_used(read):
    assert read("a,a,b\n1,2,3\n", features=("b", "a (2)")).columns == {"b": [3], "a (2)": [2]}
    with pytest.raises(InputError, match="two columns are called 'a'"):
        read("a,a,b\n1,2,3\n", features=("a",))


def test_our_apostrophes_come_off_and_others_stay(read):
    texts = ["+ve", "-", "=A1", "@me", "a;-b", "'tis", "'-5"]
    rows = np.array([[each, 1.5] for each in texts], object)
    assert read("".join(csv_chunks(["+t", "n"], rows)), features=("+t",)).columns == {"+t": texts}


@pytest.mark.parametrize(("last", "value"), [("2", 2), ("2,5", 2.5)])
def test_one_column_is_said_to_have_commas_only_if_it_has(read, last, value):
    found = read(f"a\n1\n{last}\n")
    assert found.columns == {"a": [1, value]}
    assert ("commas in its numbers" in found.account) == ("," in last)
