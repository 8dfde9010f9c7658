import numpy as np
import pandas as pd
import pytest

from densketch import Column, DensitySketch, QuantileGrid
from densketch.errors import InputError
from densketch.records.features import choose_features
from densketch.records.kinds import Hints

NOISE = np.random.default_rng(0).normal(size=600).tolist()
NUMBERS = None


def categories(values, wanted, **hints):
    columns = choose_features({"x": values, "y": NOISE}, wanted and ["x"], (), Hints(**hints)).columns
    return columns[0].categories if columns[0].name == "x" else "left out"


@pytest.mark.parametrize(
    ("values", "hints", "named", "unnamed"),
    [
        (["05675", "10001"] * 300, {}, ("05675", "10001"), ("05675", "10001")),
        (["05675", "10001"] * 300, {"takes_text": False}, NUMBERS, NUMBERS),
        (["01", "12"] * 300, {}, ("01", "12"), NUMBERS),
        (["0", "0.5", "10"] * 200, {}, NUMBERS, NUMBERS),
        (["007", *NOISE[1:]], {}, NUMBERS, NUMBERS),
        (["1.1", "1.10"] * 300, {}, NUMBERS, NUMBERS),
        (["1.1", "1.10"] * 300, {"text": ["x"]}, ("1.1", "1.10"), ("1.1", "1.10")),
        (["1.1", "1.10"] * 300, {"typed": ["x"]}, ("1.1", "1.10"), ("1.1", "1.10")),
        (["1", "2"] * 300, {"typed": ["x"]}, ("1", "2"), NUMBERS),
        (list(map(str, NOISE)), {"typed": ["x"]}, NUMBERS, NUMBERS),
        ([1, 2, "N/A"] * 200, {"typed": ["x"]}, NUMBERS, NUMBERS),
        (["ERR"] * 120 + NOISE[120:], {}, NUMBERS, "left out"),
        (["ERR"] * 120 + NOISE[120:], {"bad_values_missing": True}, NUMBERS, NUMBERS),
        (["NA", "N/A", "FR"] * 200, {}, ("FR", "NA"), "left out"),
    ],
    ids=range(14),
)
def test_numbers_or_text(values, hints, named, unnamed):
    assert (categories(values, True, **hints), categories(values, None, **hints)) == (named, unnamed)


def test_too_many_codes_are_taken_only_on_the_users_word():
    codes = [f"{index * 7:05}" for index in range(600)]
    with pytest.raises(InputError, match=r"leading zeros.*--text"):
        categories(codes, True)
    assert len(categories(codes, True, text=["x"])) == 200


def test_a_value_finds_its_category_whatever_its_type():
    codes = Column("c", ("1", "true", "N/A")).encode([1.0, np.int8(1), True, "N/A", "null", "", pd.NA, 2])
    np.testing.assert_equal(codes, [0, 0, 1, 2, np.nan, np.nan, np.nan, 3])
    assert Column("c", ("True", "1.0")).encode([True, 1.0]).tolist() == [0, 1]
    assert Column("c", (" a", "b")).encode(["a", "b ", "c"]).tolist() == [0, 1, 2]


def test_a_frames_numbers_among_texts_keep_their_names():
    frame = pd.DataFrame({"c": [1, 2, 3] * 33 + ["unknown"]})
    sketch = DensitySketch(QuantileGrid.fit(frame))
    sketch.update(frame)
    assert set(sketch.columns[0].decode(sketch.sample(1000, seed=0)[:, 0])) == {"1", "2", "3", "unknown"}
