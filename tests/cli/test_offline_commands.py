import csv
import io
import json
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from densketch import DensitySketch, RegularGrid
from densketch_cli.files.output.destination import open_output

ROWS = 3000
LABELS = ["=cmd()", "[bold]\x1b[31mred", "007"]


@pytest.fixture
def table(densketch):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "age": rng.integers(18, 70, ROWS),
            "debt": -rng.random(ROWS).round(3),
            "kind": rng.choice(LABELS, ROWS),
        }
    )
    frame.to_csv("people.csv", index=False)
    assert densketch("build", "people.csv", "--features", "age,debt,kind", "-o", "people.sketch").code == 0
    return frame


def opened(name):
    return DensitySketch.from_bytes(Path(name).read_bytes())


def test_the_same_records_give_the_same_bytes_in_every_format(densketch, table, monkeypatch):
    table.to_parquet("people.parquet")
    table.to_json("people.jsonl.gz", orient="records", lines=True)
    with open("people.csv") as piped:
        monkeypatch.setattr(sys, "stdin", piped)
        for name in ("people.parquet", "people.jsonl.gz", "-"):
            assert densketch("build", name, "--features", "age,debt,kind", "-o", "again").code == 0
            assert Path("again").read_bytes() == Path("people.sketch").read_bytes()


def test_halves_built_like_one_sketch_merge_into_its_counters(densketch, table):
    for name, half in (("a", table[:1000]), ("b", table[1000:].iloc[:, ::-1])):
        half.to_csv(f"{name}.csv", index=False)
        assert densketch("build", f"{name}.csv", "--like", "people.sketch", "-o", name).code == 0
    assert densketch("merge", "a", "b", "-o", "both").code == 0
    assert opened("both").n == ROWS
    assert np.array_equal(opened("both").counters(), opened("people.sketch").counters())


def test_sketches_on_different_grids_are_refused_with_the_way_out(densketch, table):
    densketch("build", "people.csv", "--grid", "regular", "--width", "0.5", "-o", "other")
    assert opened("other").grid.width == 0.5
    assert "--like people.sketch" in densketch("merge", "people.sketch", "other", "-o", "both").error(1)
    assert not Path("both").exists()
    assert "--seed differs" in densketch("build", "people.csv", "--like=other", "--seed=4", "-o", "x").error(
        2
    )


def test_max_bytes_is_kept_or_the_least_is_named(densketch, table):
    assert densketch("build", "people.csv", "--max-bytes", "2kB", "-o", "small").code == 0
    assert Path("small").stat().st_size <= 2000
    facts = json.loads(densketch("inspect", "small", "--json").out)
    assert (facts["n"], facts["has_counters"]) == (ROWS, False)
    assert "least" in densketch("merge", "small", "--max-bytes", "10", "-o", "tiny").error(1)


def test_inspect_gives_the_columns_and_spells_escapes_out(densketch, table):
    age = json.loads(densketch("inspect", "people.sketch", "--json").out)["columns"][0]
    assert (age["minimum"], age["maximum"], age["mean"]) == (18, 69, pytest.approx(table.age.mean()))
    assert "[bold]\\x1b[31mred" in densketch("inspect", "people.sketch").out


def test_a_sample_is_the_same_in_each_format_and_csv_holds_no_formula(densketch, table):
    sample = ("sample", "--sketch", "people.sketch", "-n", "200", "--seed", "1")
    densketch(*sample, "-o", "s.parquet")
    densketch(*sample, "-o", "s.jsonl")
    exact = pd.read_parquet("s.parquet").to_dict("records")
    assert exact == [json.loads(line) for line in Path("s.jsonl").read_text().splitlines()]
    assert {row["kind"] for row in exact} == set(LABELS)
    written = list(csv.DictReader(io.StringIO(densketch(*sample).out)))
    assert [(int(row["age"]), float(row["debt"])) for row in written] == [
        (r["age"], r["debt"]) for r in exact
    ]
    assert {row["kind"] for row in written} == {"'=cmd()", *LABELS[1:]}


def test_where_takes_ranges_open_ends_and_texts(densketch, table):
    conditions = ("--where", "age=30:40", "--where", "debt=:-0.5", "--where", "kind=007")
    out = densketch("sample", "--sketch", "people.sketch", "--output-format", "jsonl", *conditions).out
    rows = [json.loads(line) for line in out.splitlines()]
    assert {row["age"] for row in rows} == set(range(30, 41))
    assert all(row["debt"] <= -0.5 and row["kind"] == "007" for row in rows)


def test_density_scores_each_record_in_order(densketch, table):
    Path("points.csv").write_text(
        "kind,debt,age\n" + "\n".join(f"007,{d},{a}" for a, d, _ in table.values[:50])
    )
    scored = pd.read_csv(io.StringIO(densketch("density", "points.csv", "--sketch", "people.sketch").out))
    sketch = opened("people.sketch")
    points = np.column_stack([table.age[:50], table.debt[:50], sketch.columns[2].encode(["007"] * 50)])
    assert scored.density.max() > 0
    assert scored.density.tolist() == pytest.approx(sketch.density(points).tolist())


@pytest.mark.parametrize("points", ["0.5,0.5\n", "[0.5, 0.5]\n"])
def test_a_sketch_without_names_works_by_position(densketch, points):
    sketch = DensitySketch(RegularGrid(2, 1.0))
    sketch.update([[0.1, 0.2]])
    Path("bare").write_bytes(sketch.to_bytes())
    Path("points").write_text(points)
    assert (
        densketch("density", "points", "--sketch", "bare").out == "x0,x1,density,log_density\n0.5,0.5,1,0\n"
    )


@pytest.mark.parametrize(
    ("arguments", "code", "cause"),
    [
        ("build absent.csv -o s", 1, "absent.csv: No such file"),
        ("build people.csv -o people.csv", 2, "is also an input"),
        ("build people.csv -o link", 2, "is also an input"),
        ("build people.csv -o no/folder", 2, "does not exist"),
        ("build people.csv -o s --features agee", 1, "did you mean age?"),
        ("build people.csv -o s --encoding klingon", 2, "--encoding"),
        ("inspect people.csv", 1, "people.csv: "),
        ("sample --sketch people.sketch -o s.xlsx", 2, "--output-format"),
        ("sample --sketch people.sketch --last 5m", 2, "no windows"),
        ("sample --sketch people.sketch -n 99999999999", 2, "over the limit"),
        ("sample --sketch people.sketch --where age>3", 2, "COLUMN=LOW:HIGH"),
        ("sample --sketch people.sketch --where agee=3", 2, "did you mean age?"),
        ("sample --sketch people.sketch --where kind=008", 2, "did you mean 007?"),
        ("sample --sketch people.sketch --where age=500:", 1, "no "),
    ],
)
def test_a_mistake_gets_one_line_and_changes_no_file(densketch, table, arguments, code, cause):
    os.symlink("people.csv", "link")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert cause in densketch(*arguments.split()).error(code)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_write_that_fails_leaves_the_old_file_and_no_draft(tmp_path):
    def write_half():
        with open_output(path) as file:
            file.write(b"half")
            raise KeyboardInterrupt

    path = tmp_path / "out"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        (
            "flights.csv.zip",
            ["336,776 records", "dep_delay 8,255", "left out: carrier, tailnum, origin, dest"],
        ),
        ("Skin_NonSkin.txt", ["245,057 records", "features (4): x0, x1, x2, x3"]),
    ],
)
def test_public_files_work_as_they_are(densketch, name, facts):
    path = Path(__file__).resolve().parents[3] / "shared/data" / name
    if not path.exists():
        pytest.skip(f"needs {name}")
    account = densketch("build", path, "-o", "s").err
    assert [fact for fact in facts if fact not in account] == []


def test_a_named_column_of_numbers_with_units_is_said_to_be_text(densketch):
    Path("parcels.csv").write_text("weight,price\n7 kg,1\n9 kg,2\n7 kg,3\n")
    account = densketch("build", "parcels.csv", "--features", "weight,price", "-o", "s").err
    assert "  read as text, not as numbers: weight" in account.splitlines()
