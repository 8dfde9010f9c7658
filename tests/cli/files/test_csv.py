import unicodedata

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from densketch.errors import DensketchError, InputError
from densketch.sketch import DensitySketch, RegularGrid
from densketch_cli.files import text

CLEAN = 'city,age,pay\nZürich,34,51234.5\n"Köln, DE",45,-1200.75\nZürich,29,980\nParis,61,0.5\n'
VALUES = {
    "city": ["Zürich", "Köln, DE", "Zürich", "Paris"],
    "age": [34, 45, 29, 61],
    "pay": [51234.5, -1200.75, 980, 0.5],
}
SEMICOLONS = CLEAN.replace(",", ";").replace("; DE", ", DE")
SAME_AS_CLEAN = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "blank rows": CLEAN.replace("980\n", "980\n\n   \n,,\n") + "\n\n",
    "ruled line": CLEAN.replace("pay\n", "pay\n----,-,\n"),
    "tabs": SEMICOLONS.replace(";", "\t"),
    "bars": SEMICOLONS.replace(";", "|"),
    "semicolons": SEMICOLONS,
    "decimal commas": SEMICOLONS.replace(".", ","),
    "thousands points": SEMICOLONS.replace(".", ",").replace("51234", "51.234").replace("1200", "1.200"),
    "thousands commas": CLEAN.replace("51234.5", '"51,234.5"'),
    "thousands spaces": CLEAN.replace("51234.5", "51\u00a0234.5"),
    "excel's hint": "sep=;\n" + SEMICOLONS,
    "title": "Payroll, 2024\n\n" + CLEAN,
    "padded title": "Payroll,,\nRows:,4,\n,,\n" + CLEAN,
    "comments": "# exported today\n# by me\n" + CLEAN,
    "spaces": SEMICOLONS.replace(";", " , "),
    "quotes everywhere": "".join(
        ",".join(f'"{cell}"' for cell in row) + "\n" for row in [VALUES, *zip(*VALUES.values(), strict=True)]
    ),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "trailing delimiter on data only": CLEAN.replace("\n", ",\n").replace("pay,", "pay"),
    "index column": "".join(f"{i or ''},{line}\n" for i, line in enumerate(CLEAN.splitlines())),
    "accountants' minus": CLEAN.replace("-1200.75", "(1200.75)"),
    "trailing minus": CLEAN.replace("-1200.75", "1200.75-"),
    "typographic minus": CLEAN.replace("-1200", "\u22121200"),
    "full-width digits": CLEAN.replace("34,", "\uff13\uff14,"),
    "exponent": CLEAN.replace("980", "9.8E+2"),
}
STOPS = {
    "code page": (CLEAN.encode("cp1252"), "line 2 is not utf-8 .* --encoding"),
    "word among numbers": (CLEAN.replace("980", "about 980"), "line 4: 'about 980' in column 'pay'"),
    "spreadsheet error": (CLEAN.replace("980", "#DIV/0!"), "line 4: '#DIV/0!'"),
    "infinity": (CLEAN.replace("980", "inf"), "line 4: .* 'pay' is infinite"),
    "units": (CLEAN.replace("pay\n", "pay\n,years,EUR\n"), "line 2: 'years'"),
    "totals": (CLEAN + "Total,169,51014.25\n", "line 6: .* totals"),
    "short row": (CLEAN.replace(",980", ""), "line 4: it has 2 fields, but the table has 3"),
    "long row": (CLEAN.replace("980", "980,5"), "line 4: it has 4 fields"),
    "open quote": (CLEAN.replace("Zürich,29", '"Zürich,29'), "line 4: a quote opens"),
    "thousand or decimal comma": ("a;b\n1,234;2\n5,678;3\n", "'1,234' may have a decimal mark .* --decimal"),
    "thousand or decimal point": ("a;b\n1.234;2\n5.678;3\n", "'1.234' may have a decimal mark"),
    "points beside what may be lists": ('a,b\n1.234,"1,2"\n5.678,"3,4"\n', "'1.234' may have a decimal mark"),
    "mixed decimal marks": ("a;b\n1,5;2\n2,5;3\n3.5;4\n", "line 4: '3.5' in column 'a'"),
    "numbers as names": ("0,1,2\n0.5,7,2\n0.1,3,9\n", "line 1 may be column names or data"),
    "a name twice": ("a,a\n1,2\n", "two columns are called 'a'"),
    "header alone": ("a,b\n", "no rows of data"),
    "empty": ("", "is empty"),
    "text alone": ("a,b\nx,y\nz,w\n", "no numeric feature"),
}


@pytest.mark.parametrize("content", SAME_AS_CLEAN.values(), ids=SAME_AS_CLEAN)
def test_an_ordinary_file_gives_the_clean_files_values(read, content):
    assert read(content, features=tuple(VALUES)).columns == VALUES
    assert list(read(content).columns) == ["age", "pay"]


@pytest.mark.parametrize(("content", "cause"), STOPS.values(), ids=STOPS)
def test_a_doubtful_file_stops_with_the_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("content", "options", "values"),
    [
        (CLEAN.encode("cp1252"), {"encoding": "cp1252", "features": ("city",)}, {"city": VALUES["city"]}),
        ("a;b\n1,234;2\n", {"decimal": "comma"}, {"a": [1.234], "b": [2]}),
        ("a;b\n1,234;2\n", {"decimal": "point"}, {"a": [1234], "b": [2]}),
        ("a\n1,5\n2,5\n", {"delimiter": ";"}, {"a": [1.5, 2.5]}),
        ("0,1\n5,7\n", {"header": True}, {"0": [5], "1": [7]}),
        ("0,1\n5,7\n", {"header": False}, {"x0": [0, 5], "x1": [1, 7]}),
        ("9,9\n4,7\n", {"skip_lines": 1, "fields": ("a", "b")}, {"a": [4], "b": [7]}),
        (
            "a,b\n-999.0,1\nlost,2\n3,3\n",
            {"missing": ("-999", "lost")},
            {"a": [None, None, 3], "b": [1, 2, 3]},
        ),
    ],
)
def test_the_option_that_a_message_names_settles_the_doubt(read, content, options, values):
    assert read(content, **options).columns == values


@pytest.mark.parametrize(
    "content",
    ["1\t2.5\r\n3\t4\r\n", "  1   2.5\n  3   4\n", "Title\t\n\t\n1\t2.5\n3\t4\n", "# note\n1;2,5\n3;4\n"],
)
def test_a_file_without_a_header_keeps_its_first_row(read, content):
    assert read(content).columns == {"x0": [1, 3], "x1": [2.5, 4]}


def test_missing_values_are_counted_and_namibia_is_not_one(read):
    result = read("land,a,b\nNA,NA,1\nDE,,2\nNULL,n/a,3\nDE,7,TRUE\n", features=("land", "a", "b"))
    assert result.columns == {"land": ["NA", "DE", None, "DE"], "a": [None, None, None, 7], "b": [1, 2, 3, 1]}
    assert "missing values: 4 (land 1, a 3)" in result.account


def test_a_type_may_change_deep_in_the_file(read):
    head = "a,b\n" + "1,7\n" * 300_000
    assert read(head + "2.5,NA\n").columns["a"][-2:] == [1, 2.5]
    with pytest.raises(InputError, match="line 300002: 'oops' in column 'b'"):
        read(head + "2,oops\n")


def test_skipped_rows_are_counted_and_the_first_is_named(read):
    result = read("a,b\n1,2\n3\n4,x\n5,6\n7,8\n", skip_bad=True)
    assert result.columns == {"a": [1, 5, 7], "b": [2, 6, 8]}
    assert "bad rows left out: 2, the first at line 3" in result.account


@pytest.mark.parametrize("chunk", [1, 7, 64])
def test_quotes_and_line_numbers_survive_any_cut_between_pieces(read, monkeypatch, chunk):
    monkeypatch.setattr(text, "CHUNK_BYTES", chunk)
    content = "t,a\r\n" + '"é\r\n1,""2""",3\r\n5" disk,4\r\n' * 150
    assert read(content, features=("t", "a")).columns == {
        "t": ['é\n1,"2"', '5" disk'] * 150,
        "a": [3, 4] * 150,
    }
    with pytest.raises(InputError, match="line 452:"):
        read(content + "x,y\r\n")


def test_a_sketchs_columns_are_found_by_name_or_else_by_position(read):
    like = DensitySketch(RegularGrid(2, 1.0), columns=["age", "pay"])
    assert read("PAY,x,Age\n1,2,3\n", like=like).columns == {"age": [3], "pay": [1]}
    assert read("3,1\n", like=like).columns == {"age": [3], "pay": [1]}
    with pytest.raises(InputError, match="no column 'age'; did you mean ages"):
        read("ages,pay\n1,2\n", like=like)
    with pytest.raises(InputError, match=r"3 columns without names.*--fields"):
        read("5,2,3\n", like=like)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=200)
@given(
    st.text(',;\t "\n#-.0123a[{', max_size=40) | st.binary(max_size=40), st.sampled_from([None, True, False])
)
def test_any_content_is_read_or_refused_in_words(read, content, header):
    try:
        assert read(content, header=header).columns
    except DensketchError as error:
        assert "\n" not in str(error)  # noqa: PT017 (either outcome is right)
