import numpy as np
import pytest

from densketch import AlignedGrid, Column, DensitySketch, LshGrid, QuantileGrid
from densketch.errors import EmptyError, InputError

KIND, AGE, PRICE, SCORE, TIP = range(5)
COLUMNS = [Column("kind", ("a", "b", "c", "rare")), "age", "price", "score", "tip"]
RARE = 3


def records(count, seed):
    """Kinds have their own prices, the score follows the age, and only kind c tips."""
    rng = np.random.default_rng(seed)
    kind, age = rng.choice(3, count, p=[0.6, 0.3, 0.1]), rng.integers(18, 80, count)
    price = np.round(10.0**kind * rng.uniform(1, 5, count), 2)
    tip = np.where(kind == 2, rng.random(count), np.nan)
    return np.column_stack([kind, age, price, age + rng.normal(size=count), tip])


def sketch_of(rows, grid=None):
    sketch = DensitySketch(grid or QuantileGrid.fit(rows))
    sketch.update(rows)
    return sketch


def copies(rows, real):
    known = set(map(tuple, real.tolist()))
    return np.mean([row in known for row in map(tuple, rows.tolist())])


@pytest.fixture(scope="module")
def sketch():
    rows = records(4000, 0)
    rows[:4, KIND], rows[5, PRICE], rows[6, AGE] = RARE, 1e6, 117
    return sketch_of(rows, QuantileGrid.fit(rows, COLUMNS))


@pytest.mark.parametrize("form", ["whole", "small"])
def test_rows_keep_shares_ties_and_steps(sketch, form):
    if form == "small":
        sketch = DensitySketch.from_bytes(sketch.to_bytes(max_bytes=8000))
    kind, age, price, score, tip = sketch.sample(10_000, seed=1, novel=True).T
    np.testing.assert_allclose(np.bincount(kind.astype(int))[:3] / 10_000, [0.6, 0.3, 0.1], atol=0.03)
    assert (np.floor(np.log10(price)) == kind).mean() > 0.95
    assert (np.isnan(tip) == (kind != 2)).mean() > 0.97
    assert np.median(np.abs(score - age)) < (1 if form == "whole" else 3)
    assert (age == np.round(age)).all()
    assert (price == np.round(price, 2)).all()


def test_no_rare_text_and_no_lone_extreme_shows(sketch):
    plain, novel = sketch.sample(20_000, seed=1), sketch.sample(20_000, seed=1, novel=True)
    assert RARE in plain[:, KIND]
    assert plain[:, PRICE].max() > 1e5
    assert RARE not in novel[:, KIND]
    assert novel[:, PRICE].max() <= 500
    assert novel[:, AGE].max() <= 79


@pytest.mark.parametrize(
    "where", [{"kind": "rare"}, {"price": (1000, None)}, {"kind": "a", "price": (200, 300)}]
)
def test_where_cannot_reach_what_is_hidden_or_absent(sketch, where):
    with pytest.raises(EmptyError, match="too few novel rows match where"):
        sketch.sample(10, seed=0, where=where, novel=True)


def test_other_columns_follow_where(sketch):
    rows = sketch.sample(2000, seed=0, where={"score": (30, 32), "price": (100, None)}, novel=True)
    assert ((rows[:, SCORE] >= 30) & (rows[:, SCORE] <= 32) & (rows[:, PRICE] >= 100)).all()
    assert (rows[:, KIND] == 2).mean() > 0.9
    assert abs(np.median(rows[:, AGE]) - 31) <= 1


def test_where_takes_one_value_a_missing_one_and_several_texts(sketch):
    assert (sketch.sample(50, seed=0, where={"price": (2.37, 2.37)}, novel=True)[:, PRICE] == 2.37).all()
    assert (sketch.sample(50, seed=0, where={"score": (40.1, 40.1)}, novel=True)[:, SCORE] == 40.1).all()
    assert np.isnan(sketch.sample(50, seed=0, where={"tip": None}, novel=True)[:, TIP]).all()
    assert set(sketch.sample(200, seed=0, where={"kind": ["b", "c"]}, novel=True)[:, KIND]) == {1, 2}


def test_records_that_never_repeat_are_not_copied():
    rng = np.random.default_rng(0)
    rows = rng.permutation(np.indices((20, 20, 20)).reshape(3, -1).T)[:2000].astype(float)
    sketch = sketch_of(rows)
    assert copies(sketch.sample(2000, seed=0), rows) > 0.9
    assert copies(sketch.sample(2000, seed=0, novel=True), rows) == 0


def test_records_that_repeat_come_as_often_as_in_new_data():
    rows = np.random.default_rng(0).poisson(4, (6000, 4)).astype(float)
    novel = sketch_of(rows[:3000]).sample(3000, seed=0, novel=True)
    assert copies(novel, rows[:3000]) == pytest.approx(copies(rows[3000:], rows[:3000]), abs=0.04)


def test_nearness_does_not_tell_who_was_in_the_data():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(3000, 5)) @ rng.normal(size=(5, 5))
    sketch = sketch_of(rows[:1500])

    def membership_auc(drawn):
        nearest = ((drawn**2).sum(axis=1) - 2 * rows @ drawn.T).min(axis=1) + (rows**2).sum(axis=1)
        return (nearest[:1500, None] < nearest[1500:]).mean()

    assert membership_auc(sketch.sample(1500, seed=0)) > 0.9
    assert membership_auc(sketch.sample(1500, seed=0, novel=True)) < 0.55


def test_a_seed_gives_the_same_rows_whatever_was_asked_before(sketch):
    other = DensitySketch.from_bytes(sketch.to_bytes())
    other.sample(5, where={"age": (30, 40)}, novel=True)
    np.testing.assert_array_equal(other.sample(99, seed=3, novel=True), sketch.sample(99, seed=3, novel=True))
    assert sketch.sample(0, novel=True).shape == (0, 5)


@pytest.mark.parametrize("grid", [AlignedGrid([0.1, 0.1]), LshGrid(2, 0.1)])
def test_the_papers_grids_give_novel_rows(grid):
    rows = np.random.default_rng(0).normal(size=(1000, 2)) @ [[1, 1], [0, 0.5]]
    novel = sketch_of(rows, grid).sample(2000, seed=0, novel=True)
    np.testing.assert_allclose(np.cov(novel.T), np.cov(rows.T), atol=0.2)


def test_awkward_columns():
    rng = np.random.default_rng(0)
    rows = np.column_stack(
        [np.full(300, 7.0), np.full(300, np.nan), rng.normal(size=(300, 2)) * [1e290, 1e-200]]
    )
    rows[:3, 1] = 5
    novel = sketch_of(rows).sample(500, seed=0, novel=True)
    assert (novel[:, 0] == 7).all()
    assert np.isnan(novel[:, 1]).all()
    assert 0.7 < (novel[:, 2] / 1e290).std() < 1.2


def test_too_few_records_and_heap_only_are_refused(sketch):
    with pytest.raises(EmptyError, match="at least 45 records"):
        sketch_of(records(44, 0)).sample(1, novel=True)
    with pytest.raises(InputError, match="heap_only"):
        sketch.sample(1, heap_only=True, novel=True)


@pytest.mark.parametrize("where", [None, {2: (40, 60)}])
def test_rules_are_kept_as_often_as_the_records_keep_them(where):
    rng = np.random.default_rng(0)
    price, quantity = rng.lognormal(2.5, 0.6, 4000).round(2), rng.integers(1, 6, 4000)
    total = (price * quantity).round(2)
    total[-160:] = rng.permutation(total[-160:])
    start = 1.7e9 + rng.integers(0, 10**6, 4000)
    rows = np.column_stack([price, quantity, total, start, start + 20 * quantity + rng.integers(0, 20, 4000)])
    sketch = sketch_of(rows, QuantileGrid.fit(rows[:3000]))
    price, quantity, total, start, end = sketch.sample(4000, seed=0, where=where, novel=True).T
    assert np.isclose(total, price * quantity).mean() == pytest.approx(0.96, abs=0.02)
    assert ((end - start) // 20 == quantity).mean() > 0.95
    assert total.max() <= np.sort(rows[:, 2])[-10]


def test_a_number_that_two_codes_fix_stays_with_them():
    rng = np.random.default_rng(0)
    miles, (origin, dest) = rng.integers(100, 3000, (3, 30)), rng.integers([[3], [30]], size=(2, 12_000))
    names = np.array([f"{at:02}x" for at in range(30)])
    columns = {"origin": names[origin], "dest": names[dest]}
    columns |= {"minutes": miles[origin, dest] / 8 + rng.normal(0, 30, 12_000), "miles": miles[origin, dest]}
    sketch = DensitySketch(QuantileGrid.fit(columns, rules=False))
    sketch.update(columns)
    origin, dest, _, drawn = sketch.sample(2000, seed=0, novel=True).T
    assert np.mean(miles[origin.astype(int), dest.astype(int)] == drawn) > 0.95
