import numpy as np
import pytest

from densketch import Column
from densketch.errors import SettingsError
from densketch.settings import DefinitionSettings, SketchSettings
from densketch.stream.definition import Definition
from densketch.stream.template import settings_of
from densketch_consumer.decode import Findings
from densketch_consumer.defining.choices import contradictions, define, inherited, reading_of, windowing_of


def defined(wanted, names=("age", "emb.0", "emb.1")):
    rows = np.random.default_rng(0).normal(size=(50, len(names)))
    findings = Findings(columns=tuple(map(Column, names)), left_out={}, rows=rows, reading=reading_of(wanted))
    return Definition.from_bytes(define("t", wanted, findings).to_bytes())


@pytest.mark.parametrize(
    ("window", "retention", "expected"),
    [
        (None, None, (600, 86_400)),
        (60, None, (60, 8640)),
        (None, 7 * 86_400, (4200, 7 * 86_400)),
        (None, 120, (120, 120)),
        (0, 3600, (0, 0)),
    ],
)
def test_a_window_or_a_retention_given_alone_keeps_the_number_of_windows_in_hand(window, retention, expected):
    assert windowing_of(DefinitionSettings(window=window, retention=retention)) == expected


@pytest.mark.parametrize(("window", "retention"), [(60, 30), (1, 86_400)])
def test_a_retention_of_too_few_or_too_many_windows_is_refused(window, retention):
    with pytest.raises(SettingsError, match="--retention"):
        windowing_of(DefinitionSettings(window=window, retention=retention))


@pytest.mark.parametrize(
    ("grid", "width"), [("regular", (0.5,)), ("aligned", (1, 2, 3)), ("l1-lsh", (2,)), ("l2-lsh", (2,))]
)
def test_each_of_the_paper_s_grids_can_be_set_and_agrees_with_itself(grid, width):
    sketch = SketchSettings(
        grid=grid, width=width, repetitions=3, buckets=64, heap_size=9, tail_size=0, seed=4, events=False
    )
    wanted = DefinitionSettings(sketch=sketch)
    assert settings_of(defined(wanted).template) == sketch
    assert contradictions("t", wanted, defined(wanted)) == []


def test_settings_left_out_contradict_nothing_and_a_vector_s_name_stands_for_its_elements():
    stored = defined(DefinitionSettings(segment_by="region", window=60))
    assert contradictions("t", DefinitionSettings(), stored) == []
    assert contradictions("t", DefinitionSettings(features=("age", "emb")), stored) == []


def test_each_contradiction_is_named_with_both_values():
    stored = defined(DefinitionSettings(window=60))
    wanted = DefinitionSettings(features=("age",), segment_by="c", window=90, sketch=SketchSettings(seed=3))
    assert contradictions("u", wanted, stored) == [
        "--topic is 'u' here and 't' in the stored definition",
        "--features is 'age' here and 'age,emb.0,emb.1' in the stored definition",
        "--segment-by is 'c' here and not set in the stored definition",
        "--window is 1m30s here and 1m in the stored definition",
        "--seed is '3' here and '0' in the stored definition",
    ]


def test_a_rebuild_keeps_what_was_set_and_works_out_again_what_was_worked_out():
    sketch = SketchSettings(grid="regular", width=(1.0,), buckets=64)
    former = defined(DefinitionSettings(segment_by="region", window=60, sketch=sketch))
    kept = inherited(DefinitionSettings(time_field="at", sketch=SketchSettings(grid="quantile")), former)
    assert (kept.features, kept.segment_by, kept.time_field, kept.window) == (None, "region", "at", 60)
    assert (kept.sketch.grid, kept.sketch.width, kept.sketch.buckets) == ("quantile", None, 64)
    named = defined(DefinitionSettings(features=("age", "emb")))
    assert inherited(DefinitionSettings(), named).features == ("age", "emb")


def test_text_and_bad_values_are_stored_checked_and_inherited():
    wanted = DefinitionSettings(features=("age",), text=("zip",), bad_values="missing")
    findings = Findings((Column("age"), Column("zip", ("01",))), {}, np.zeros((9, 2)), reading_of(wanted))
    stored = Definition.from_bytes(define("t", wanted, findings).to_bytes())
    for agreeing in (wanted, DefinitionSettings(), DefinitionSettings(features=("age", "zip"))):
        assert contradictions("t", agreeing, stored) == []
    assert contradictions("t", DefinitionSettings(text=("age",), bad_values="reject"), stored) == [
        "--text is 'age' here and 'zip' in the stored definition",
        "--bad-values is 'reject' here and 'missing' in the stored definition",
    ]
    assert reading_of(inherited(DefinitionSettings(), stored)) == stored.reading
    assert inherited(DefinitionSettings(features=("age",)), stored).text is None
