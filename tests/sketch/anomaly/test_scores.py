import numpy as np
import pytest

from densketch import AlignedGrid, Column, DensitySketch, LshGrid, QuantileGrid
from densketch.errors import EmptyError, InputError

COLUMNS = ["a", "b", "amount", "sometimes", "constant", Column("kind", ("x", "y", "z", "never"))]
USUAL = [0.0, 0.0, 1.0, 0.5, 7.0, 0.0]


def records(count, seed):
    rng = np.random.default_rng(seed)
    a = rng.normal(size=count)
    sometimes = np.where(rng.random(count) < 0.3, np.nan, rng.random(count))
    kind = rng.choice(3, count, p=[0.7, 0.2, 0.1])
    b = a + rng.normal(size=count) / 5
    return np.column_stack([a, b, rng.lognormal(size=count), sometimes, np.full(count, 7.0), kind])


def sketch_of(rows, grid=None, **sizes):
    sketch = DensitySketch(grid or QuantileGrid.fit(rows), **sizes)
    sketch.update(rows)
    return sketch


def usual_but(column, value):
    return [value if at == column else usual for at, usual in enumerate(USUAL)]


@pytest.fixture(scope="module")
def sketch():
    rows = records(20_000, 0)
    return sketch_of(rows, QuantileGrid.fit(rows[:5000], COLUMNS))


FORMS = {
    "whole": lambda sketch: sketch,
    "merged": lambda sketch: sketch.empty_like() + sketch_of(records(2000, 2), sketch.grid),
    "thinned": lambda sketch: sketch.thinned(1500),
    "small": lambda sketch: DensitySketch.from_bytes(sketch.to_bytes(max_bytes=8000)),
    "aligned": lambda _: sketch_of(records(4500, 3), AlignedGrid([0.3, 0.3, 0.5, 0.2, 1, 1])),
}


@pytest.mark.parametrize("form", FORMS)
def test_one_ordinary_record_in_a_hundred_scores_above_2(sketch, form):
    scores = FORMS[form](sketch).anomaly_score(records(10_000, 1))
    assert 0.07 < (scores > 1).mean() < 0.13
    assert 0.004 < (scores > 2).mean() < 0.02


def test_an_lsh_grid_is_scored():
    rows = np.random.default_rng(0).normal(size=(16_000, 3))
    sketch = sketch_of(rows[:10_000], LshGrid(3, 0.2), tail_size=0)
    assert 0.004 < (sketch.anomaly_score(rows[10_000:]) > 2).mean() < 0.02
    assert sketch.anomaly_score([0, 12, 0])[0] > 4
    assert sketch.anomaly_causes([0, 12, 0]).argmax() == 1


@pytest.mark.parametrize("column", [0, 4])
def test_the_score_goes_on_rising_far_outside(sketch, column):
    scores = sketch.anomaly_score([usual_but(column, v) for v in (10, 100, 1e6, 1e15, 1e16, 1e100, 1.7e308)])
    assert scores[0] > 3
    assert np.isfinite(scores).all()
    assert (np.diff(scores) > 0).all()


@pytest.mark.parametrize(
    ("column", "value"), [(0, -9), (2, 5000), (2, np.nan), (3, 2), (4, 8), (5, 3), (5, 4)]
)
def test_a_bad_value_scores_high_and_is_the_first_cause(sketch, column, value):
    rows = records(100, 4)
    rows[:, column] = value
    causes = sketch.anomaly_causes(rows)
    assert (sketch.anomaly_score(rows) > 2.5).all()
    assert (causes.argmax(axis=1) == column).mean() >= 0.95
    np.testing.assert_allclose(causes.sum(axis=1), 1)


def test_ordinary_values_that_do_not_go_together_are_unusual(sketch):
    row = [1.5, -1.5, *USUAL[2:]]
    assert sketch.anomaly_score(row)[0] > 3
    assert sketch.anomaly_causes(row)[0, :2].sum() > 0.9


def test_a_value_that_is_often_missing_may_be(sketch):
    assert sketch.anomaly_score(usual_but(3, np.nan))[0] < 1


def test_a_tight_cluster_of_anomalies_in_the_sketch_does_not_hide_itself():
    rng = np.random.default_rng(0)
    rows = np.vstack([rng.normal(size=(3960, 3)), np.full((40, 3), 6.0)])
    assert sketch_of(rng.permutation(rows)).anomaly_score([6, 6, 6])[0] > 1.8


def test_a_score_depends_on_neither_the_batch_nor_the_copy(sketch):
    rows = records(300, 5)
    alone = [sketch.anomaly_score(row)[0] for row in rows]
    np.testing.assert_allclose(
        DensitySketch.from_bytes(sketch.to_bytes()).anomaly_score(rows), alone, atol=0.05
    )


def test_scores_follow_updates():
    rng = np.random.default_rng(0)
    sketch = sketch_of(rng.normal(size=(1000, 2)))
    assert sketch.anomaly_score([9, 9])[0] > 3
    sketch.update(rng.normal(9, size=(1000, 2)))
    assert sketch.anomaly_score([9, 9])[0] < 1


@pytest.mark.parametrize("count", [1, 2, 7])
def test_a_few_records_are_enough_to_rank(count):
    rows = records(count, 0)
    seen, far = sketch_of(rows).anomaly_score([rows[0], usual_but(0, 1e9)])
    assert seen < 1 < far


def test_one_bad_value_shows_among_hundreds_of_columns():
    rows = np.random.default_rng(0).normal(size=(401, 300))
    sketch = sketch_of(rows[1:])
    rows[0, 123] = 50
    assert sketch.anomaly_score(rows[0])[0] > 2
    assert sketch.anomaly_causes(rows[0]).argmax() == 123


def test_no_rows_no_records_and_bad_rows(sketch):
    assert sketch.anomaly_score(np.empty((0, 6))).shape == (0,)
    assert sketch.anomaly_causes(np.empty((0, 6))).shape == (0, 6)
    with pytest.raises(EmptyError):
        sketch.empty_like().anomaly_score(USUAL)
    with pytest.raises(InputError, match="infinite"):
        sketch.anomaly_score(usual_but(0, np.inf))


def test_a_broken_rule_is_unusual_though_every_value_is_ordinary():
    rng = np.random.default_rng(0)
    price, quantity = rng.uniform(1, 50, 5000).round(2), rng.integers(1, 6, 5000)
    sketch = sketch_of(np.column_stack([rng.normal(size=5000), price, quantity, (price * quantity).round(2)]))
    kept, broken = sketch.anomaly_score([[0, 20, 3, 60], [0, 20, 3, 60.5]])
    assert kept < 1 < 2.5 < broken
    assert sketch.anomaly_causes([0, 20, 3, 60.5])[0, 1:].sum() > 0.99
