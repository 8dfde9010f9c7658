"""The same table gives the same sketch, however it comes in."""

import csv
import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from densketch import Column, DensitySketch, QuantileGrid
from densketch.client.arguments import point_batches
from densketch.records import pack_batches
from densketch.settings import SketchSettings
from densketch.stream.template import make_template
from densketch_cli.files.options import FieldChoice, FileOptions
from densketch_cli.files.reading import open_records
from densketch_consumer.decode import Reading, RecordDecoder, Survey

# A column's first value settles what it holds. The others may be anything that such a column can have.
NUMBERS = st.floats(-1e30, 1e30) | st.integers(-(2**53), 2**53) | st.sampled_from([None, "N/A", "NA", "--"])
KINDS = [
    (0.5, NUMBERS),
    (True, st.booleans() | st.none()),
    ("de", st.sampled_from(["fr", "NA", "N/A", "", None, "Z\u00fcrich", "Zu\u0308rich", 'a,"b"', "x" * 250])),
    ("05675", st.sampled_from(["5675", "00000", None, 7])),
]


@st.composite
def tables(draw):
    rows = draw(st.integers(1, 12))
    kinds = draw(st.lists(st.sampled_from(KINDS), min_size=1, max_size=3))
    columns = [[first] * 4 + draw(st.lists(rest, min_size=rows, max_size=rows)) for first, rest in kinds]
    return dict(zip(["full", "a", "b", "c"], [np.sin(np.arange(rows + 4)).tolist(), *columns], strict=False))


def records_of(table):
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


def typed(table):
    """As a schema would hold it: a column has one type."""
    return pa.table(
        {
            name: [None if value is None else str(value) for value in values]
            if isinstance(values[0], str)
            else [None if isinstance(value, str) else value for value in values]
            for name, values in table.items()
        }
    )


def write_files(table, folder):
    with (folder / "t.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([list(table), *zip(*table.values(), strict=True)])
    (folder / "t.jsonl").write_text("\n".join(map(json.dumps, records_of(table))))
    pq.write_table(typed(table), folder / "t.parquet")
    return [folder / name for name in ("t.csv", "t.jsonl", "t.parquet")]


def sketched(template, blocks):
    for rows in blocks:
        template.update(rows)
    return template.columns, template.to_bytes()


def through_library(frame):
    return sketched(DensitySketch(QuantileGrid.fit(frame)), [frame])


def through_topic(messages, features, **reading):
    survey = Survey(Reading(**reading), features, None)
    survey.add(messages)
    found = survey.finish()
    template = make_template(SketchSettings(), found.columns, found.rows)
    return sketched(template, [RecordDecoder(found.reading, template).decode(messages).rows])


def through_file(path, selection, options):
    with open_records(path, options) as records:
        template = records.fit(selection)
        return sketched(template, records.rows(template, None)), dict(records.tally.unreadable)


def as_sent(path, selection, options):
    with open_records(path, options) as records:
        return list(records.messages(records.fit(selection), selection, 900_000, None))


@settings(max_examples=12, derandomize=True, phases=[Phase.generate], deadline=None)
@given(tables())
def test_the_same_table_gives_the_same_sketch(tmp_path_factory, table):
    names, expected = tuple(table), through_library(table)
    structured = np.array(list(zip(*table.values(), strict=True)), [(name, object) for name in names])
    for frame in (table, pd.DataFrame(table), typed(table), typed(table).to_pandas(), structured):
        assert through_library(frame) == expected
        assert through_topic(list(pack_batches(frame)), names) == expected
        (request,) = point_batches(frame, None)
        points = dict(zip(request["columns"], zip(*request["points"], strict=True), strict=True))
        assert sketched(DensitySketch(QuantileGrid.fit(table)), [points]) == expected
    assert through_topic([json.dumps(record).encode() for record in records_of(table)], names) == expected
    for path in write_files(table, tmp_path_factory.mktemp("doors")):
        door = (path, FieldChoice(features=names), FileOptions())
        assert through_file(*door)[0] == expected
        assert through_topic(as_sent(*door), names) == expected


def test_a_masked_value_is_missing_at_every_door():
    masked, clean = np.ma.masked_equal([[1, -999], [2, 5]], -999), np.array([[1, np.nan], [2, 5]])
    assert list(pack_batches(masked)) == list(pack_batches(clean))
    np.testing.assert_equal(next(point_batches(masked, None))["points"], clean)


@pytest.mark.parametrize("bad_values", ["reject", "missing"])
def test_error_codes_text_and_infinity_are_read_alike(tmp_path, bad_values):
    noise = np.random.default_rng(0).normal(size=100).tolist()
    table = {"x": noise, "y": ["ERR"] * 19 + ["inf"] + noise[20:], "version": ["1.1", "1.10"] * 50}
    lines = [json.dumps(record).encode() for record in records_of(table)]
    expected = through_topic(lines, None, text=("version",), bad_values=bad_values)
    kept = [Column("y")] if bad_values == "missing" else []
    assert expected[0] == (Column("x"), *kept, Column("version", ("1.1", "1.10")))
    for path in write_files(table, tmp_path):
        door = (path, FieldChoice(text=("version",)), FileOptions(bad_values=bad_values))
        assert through_file(*door) == (expected, {"y": 20} if kept else {})
