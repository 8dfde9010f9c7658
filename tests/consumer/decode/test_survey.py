import numpy as np
import pytest

from densketch.errors import InputError
from densketch.records.packing import pack_batches
from densketch_consumer.decode import Reading, Survey
from tests.consumer.decode.formats.test_envelopes import change, unscaled
from tests.consumer.decode.streams import as_message, refusal

X = np.random.default_rng(0).normal(size=(300, 3))
ROWS = X.tolist()


def survey_of(values, wanted=None, **reading):
    survey = Survey(Reading(**reading), wanted, None)
    survey.add([as_message(value) for value in values])
    return survey


def names(findings):
    return [column.name for column in findings.columns]


def test_numeric_fields_are_taken_in_the_producer_s_order_and_the_rest_explained():
    records = [
        {
            "n": i,
            "z": z,
            "pos": {"x": str(x)},
            "e": [y, y],
            "ts": i,
            "who": "me",
            "tags": [1] * (1 + i % 3),
            "s": 1,
        }
        for i, (z, x, y) in enumerate(ROWS)
    ]
    findings = survey_of(records, segment_by="s").finish()
    assert names(findings) == ["z", "pos.x", "e.0", "e.1"]
    assert np.array_equal(findings.rows, X[:, [0, 1, 2, 2]])
    assert sorted(findings.left_out) == ["n", "s", "tags", "ts", "who"]
    assert findings.reading == Reading(segment_by="s", lengths=(("e", 2),))


def test_shuffled_keys_give_one_order():
    records = [dict([("f10", x), ("f2", y)][:: 1 if i % 2 else -1]) for i, (x, y, _) in enumerate(ROWS)]
    assert names(survey_of(records).finish()) == names(survey_of(records[1:]).finish()) == ["f2", "f10"]


def test_stray_records_do_not_shape_the_stream():
    strays = [{"other": 1}, [1, 2, 3, 4], {"a": "oops"}, "junk", {"a": 1, "e": [1, 2, 3]}, {"a": 1e999}, None]
    survey = survey_of([*strays, *({"a": a, "e": [b, c]} for a, b, c in ROWS)])
    findings = survey.finish()
    assert names(findings) == ["a", "e.0", "e.1"]
    assert np.array_equal(findings.rows, X)
    assert survey.rejected == {"malformed": 1, "no_features": 1}


def test_null_parents_are_not_reported_as_fields():
    findings = survey_of([{"a": a, "p": {"x": x} if a > 0 else None} for a, x, _ in ROWS]).finish()
    assert (names(findings), findings.left_out) == (["a", "p.x"], {})


def test_features_name_vectors_and_text():
    records = [{"emb": row * 4, "country": "de" if row[0] > 0 else "fr", "id": 1} for row in ROWS]
    findings = survey_of(records, ["country", "emb"]).finish()
    assert names(findings) == ["country", *(f"emb.{index}" for index in range(12))]
    assert findings.columns[0].categories == ("de", "fr")
    assert np.array_equal(findings.rows[:, 0], X[:, 0] <= 0)


def test_part_of_a_vector_remembers_its_whole_length():
    findings = survey_of([{"e": row} for row in ROWS], ["e.1"]).finish()
    assert np.array_equal(findings.rows, X[:, 1:2])
    assert findings.reading.lengths == (("e", 3),)


@pytest.mark.parametrize(
    ("values", "reading"),
    [
        (ROWS, {}),
        ([ROWS], {}),
        (list(pack_batches(X)), {}),
        ([",".join(map(repr, row)) for row in ROWS], {"format": "csv"}),
        ([row.tobytes() for row in X], {"format": "float64"}),
    ],
    ids=["arrays", "batch", "packed", "csv", "raw"],
)
@pytest.mark.parametrize("wanted", [None, ["p", "q", "r"]])
def test_positional_records(values, reading, wanted):
    survey = survey_of(values, wanted, **reading)
    findings = survey.finish()
    assert (survey.rows, names(findings)) == (len(X), wanted or ["x0", "x1", "x2"])
    assert np.array_equal(findings.rows, X)


def test_a_line_must_keep_its_length_though_its_last_value_is_left_out():
    findings = survey_of([f"{a},{b},text" for a, b, _ in ROWS], format="csv").finish()
    assert np.array_equal(findings.rows, X[:, :2])
    shifted = refusal("1,5,2,text", features=findings.columns, format="csv", lengths=findings.reading.lengths)
    assert shifted.reason == "wrong_length"


def test_packed_columns_are_judged_like_json_fields():
    table = {"user_id": np.arange(len(X)), "a": X[:, 0], "c": ["x", "y"] * 150}
    findings = survey_of(pack_batches(table)).finish()
    assert (names(findings), sorted(findings.left_out)) == (["a"], ["c", "user_id"])
    assert survey_of(pack_batches(table), ["c"]).finish().columns[0].categories == ("x", "y")


def test_a_change_event_s_own_numbers_are_no_features():
    records = [change("c", {"a": a}) | {"source": {"ts_ms": 5, "lsn": b}} for a, b, _ in ROWS]
    assert names(survey_of(records, time_field="source.ts_ms").finish()) == ["a"]


def test_base64_without_its_schema_is_never_a_feature():
    records = [change("c", {"a": a, "price": unscaled(100 * i)}) for i, (a, _, _) in enumerate(ROWS)]
    assert "base64" in survey_of(records).finish().left_out["price"]
    with pytest.raises(InputError, match=r"decimal\.handling\.mode"):
        survey_of(records, ["price"]).finish()


@pytest.mark.parametrize(
    ("values", "wanted", "cause"),
    [
        ([{"id": i} for i in range(50)], None, "'id' is an id"),
        ([{"a": "1,5"}], None, "comma"),
        (["1,2"], None, "not JSON"),
        ([{"width": 1, "b": 2}], ["b", "widht"], "no record has the feature 'widht'"),
        ([{"width": 1}], ["widht"], "among the fields \\['width'\\]"),
        ([{"e": [1] * (1 + i % 2)} for i in range(9)], ["e"], "length varies"),
        ([{"p": {"x": 1}}], ["p"], "neither numbers nor text"),
        ([{f"f{i}": 0.5 for i in range(4097)}], None, "limit of 4096"),
    ],
    ids=range(8),
)
def test_no_features_is_an_error_that_names_the_cause(values, wanted, cause):
    with pytest.raises(InputError, match=cause):
        survey_of(values, wanted).finish()
