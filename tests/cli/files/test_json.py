import json

import pytest

from densketch.errors import InputError
from densketch.sketch import DensitySketch, RegularGrid
from densketch.stream.definition import Reading
from densketch_cli.files import text
from densketch_consumer.decode import Survey

RECORDS = [
    {"age": 34, "pos": {"x": 1.5}, "emb": [1, 2], "city": "Zürich"},
    {"city": "Paris", "emb": [3, 4], "pos": {"x": None}, "age": "35"},
]
VALUES = {"age": [34, 35], "pos.x": [1.5, None], "emb.0": [1, 3], "emb.1": [2, 4]}
LINES = "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in RECORDS)
SAME_AS_LINES = {
    "lines": LINES,
    "utf-16": LINES.encode("utf-16"),
    "byte-order mark": LINES.encode("utf-8-sig"),
    "blank lines": "\n" + LINES.replace("\n", "\r\n  \r\n"),
    "one array": json.dumps(RECORDS),
    "indented array": json.dumps(RECORDS, indent=2),
    "array, an item a line": "[\n" + ",\n".join(LINES.splitlines()) + "\n]",
    "indented objects": "".join(json.dumps(record, indent=2) + "\n" for record in RECORDS),
    "encoded twice": "".join(json.dumps(line) + "\n" for line in LINES.splitlines()),
}


@pytest.mark.parametrize("content", SAME_AS_LINES.values(), ids=SAME_AS_LINES)
def test_json_in_any_layout_gives_the_same_values(read, content):
    assert read(content).columns == VALUES


def test_a_file_has_the_features_that_its_lines_have_on_a_topic(read):
    survey = Survey(Reading(), None, None)
    survey.add(LINES.encode().splitlines())
    assert list(read(LINES).columns) == [column.name for column in survey.finish().columns]


def test_an_array_is_read_in_pieces(read, monkeypatch):
    monkeypatch.setattr(text, "CHUNK_BYTES", 16)
    assert read(json.dumps(RECORDS * 20, indent=1)).columns == {name: v * 20 for name, v in VALUES.items()}


@pytest.mark.parametrize("content", ["[1, 2]\n[3, 4]\n", "[[1, 2], [3, 4]]", "[[1, 2]]\n[[3, 4]]\n"])
def test_vectors_take_their_names_from_fields(read, content):
    assert read(content, fields=("a", "b")).columns == {"a": [1, 3], "b": [2, 4]}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (LINES + '{"age": 1,}\n', "line 3: not JSON"),
        ("// a note\n" + LINES, "line 1: not JSON"),
        (LINES * 20 + '\n{"age": "old"}\n', "line 42: .*not a number"),
        (LINES.encode("cp1252"), "line 1 is not utf-8"),
        (json.dumps(RECORDS)[:-1], "cut short"),
        (json.dumps(RECORDS, indent=1).replace('"35"', "?"), "line 22: this is not valid JSON"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=range(7),
)
def test_a_fault_is_named_with_its_line(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_change_events_count_as_on_a_topic_and_deletes_are_tallied(read):
    source = {"connector": "postgresql"}
    events = [
        {"op": "c", "before": None, "after": {"a": 1}, "source": source},
        {"op": "d", "before": {"a": 1}, "after": None, "source": source},
    ]
    result = read("\n".join(map(json.dumps, events)))
    assert result.columns == {"a": [1]}
    assert "skipped: 1 (delete 1)" in result.account


TABLE = {"price": [index + 0.5 for index in range(9)], "qty": [index % 3 for index in range(9)]}
ROWS = [dict(zip(TABLE, row, strict=True)) for row in zip(*TABLE.values(), strict=True)]
PLACE = {"topic": "t", "partition": 0, "offset": 7}
WRAPPED = {
    "columns by date": [{k: {f"2024-01-0{i + 1}": x for i, x in enumerate(v)} for k, v in TABLE.items()}],
    "columns by name": [
        {name: dict(zip("abcdefghi", values, strict=True)) for name, values in TABLE.items()}
    ],
    "index": [dict(enumerate(ROWS))],
    "lists": [TABLE],
    "table": [{"schema": {"fields": [{"name": "price"}, {"name": "qty"}]}, "data": ROWS}],
    "an api's answer": [{"count": 9, "next": None, "results": ROWS}],
    "an answer further down": [{"status": "ok", "data": {"items": ROWS}}],
    "columns and rows": [{"columns": [{"name": k} for k in TABLE], "rows": [[*r.values()] for r in ROWS]}],
    "kcat with avro": [PLACE | {"payload": row} for row in ROWS],
    "rpk": [PLACE | {"value": json.dumps(row), "timestamp": 1} for row in ROWS],
    "a tombstone first": [PLACE | {"payload": row and json.dumps(row)} for row in [None, *ROWS]],
    "rest proxy": [[PLACE | {"key": None, "value": row} for row in ROWS]],
}


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize("documents", WRAPPED.values(), ids=WRAPPED)
def test_a_wrapped_table_or_topic_gives_its_records(read, documents, indent):
    assert read("\n".join(json.dumps(each, indent=indent) for each in documents)).columns == TABLE


@pytest.mark.parametrize(
    ("documents", "feature"),
    [
        ([{"home": {"x": 1, "y": 2}, "work": {"x": 3, "y": 4}}], "home.x"),
        ([{"emb": [1, 2, 3]}], "emb.0"),
        ([TABLE, TABLE], "price.0"),
        ([PLACE | {"value": 2.5}] * 2, "value"),
        ([PLACE | {"lag": 3, "value": {"a": 1}}] * 2, "lag"),
    ],
)
def test_records_that_resemble_a_wrapper_stay_whole(read, documents, feature):
    assert len(read("\n".join(map(json.dumps, documents))).columns[feature]) == len(documents)


def test_one_record_of_vectors_stays_whole_for_its_sketch_or_when_told(read):
    like = DensitySketch(RegularGrid(2, 1.0), columns=["a.0", "b.0"])
    assert read('{"a": [1, 2], "b": [3, 4]}', file_format="jsonl").columns["b.1"] == [4]
    assert read('{"a": {"0": 1, "1": 2}, "b": {"0": 3, "1": 4}}', like=like).columns == {
        "a.0": [1],
        "b.0": [3],
    }
