from densketch.settings import SketchSettings
from densketch.sketch import Column
from densketch.stream.template import make_template, settings_of
from densketch_cli.reports.sketch import sketch_facts, sketch_lines
from tests.sketch.rules.orders import NAMES, NET, orders


def inspected(**settings):
    rows = orders(300)[:, : NET + 1]
    sketch = make_template(SketchSettings(**settings), [Column(name) for name in NAMES[: NET + 1]], rows)
    rows[0, NET] += 1
    sketch.update(rows)
    return sketch, [" ".join(line.split()) for line in sketch_lines(sketch_facts(sketch, 0))]


def test_inspect_lists_steps_and_rules():
    _, lines = inspected()
    assert lines[-1] == "net = price * quantity 99.6% of 300"
    assert sum(line.endswith("multiples of 0.01") for line in lines) == 2


def test_no_rules_turns_them_off_and_is_remembered():
    sketch, lines = inspected(rules=False)
    assert (sketch.rules, settings_of(sketch).rules) == ((), False)
    assert not any("kept by" in line for line in lines)
