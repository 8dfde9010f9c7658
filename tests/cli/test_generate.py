import json
from collections import Counter
from pathlib import Path

import pytest


def table(name, first):
    rows = [
        f"{n},{n % 300 + first:05},{n % 4 * 1.5},{['true', 'false'][n % 2]},{['', 'x'][n % 2]}"
        for n in range(900)
    ]
    Path(name).write_text("\n".join(["order_id,zip,kg,gift,mark", *rows]))


def test_files_built_apart_merge_by_name_and_give_typed_events(densketch):
    table("a.csv", 0)
    table("b.csv", 200)
    assert densketch("build", "a.csv", "--events", "-o", "a.sketch").code == 0
    table("c.csv", 400)
    for name in "bc":
        assert densketch("build", f"{name}.csv", "--like", "a.sketch", "-o", f"{name}.sketch").code == 0
    assert densketch("merge", "b.sketch", "c.sketch", "-o", "all.sketch").code == 0
    made = densketch("generate", "--sketch", "all.sketch", "-n", 1800, "--seed", 3)
    events = list(map(json.loads, made.out.splitlines()))
    assert Counter(event["zip"] for event in events) == Counter(
        f"{n % 300 + first:05}" for n in range(900) for first in (200, 400)
    )
    kinds = {json.dumps([event["kg"], event["gift"], event["mark"]]) for event in events}
    assert kinds == {"[0, true, null]", '[1.5, false, "x"]', "[3, true, null]", '[4.5, false, "x"]'}
    assert made.err == "1,800 events of 1,800 records, seed 3\n"


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("generate --sketch plain.sketch", 1, "build it with --events"),
        ("generate --sketch plain.sketch --last 1h", 2, "no windows"),
        ("generate --topic t --to-topic t", 2, "own topic"),
        ("generate --topic t --to-topic u -o x.jsonl", 2, "either --to-topic or --output"),
        ("generate --topic t --rate 0", 2, "above 0"),
        ("build a.csv --events --like plain.sketch -o b.sketch", 2, "--events differs"),
        ("build a.csv --events --grid regular --width 1 -o b.sketch", 2, "needs --grid quantile"),
    ],
)
def test_a_refusal_names_its_cause(densketch, line, code, words):
    table("a.csv", 0)
    densketch("build", "a.csv", "--features", "kg", "-o", "plain.sketch")
    assert words in densketch(*line.split()).error(code)
