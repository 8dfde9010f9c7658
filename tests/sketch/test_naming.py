"""Open text columns, and `where` on several texts and on a missing value."""

from collections import Counter

import numpy as np
import pytest

from densketch.errors import InputError, MismatchError
from densketch.sketch import OTHER, Column, DensitySketch, QuantileGrid, RegularGrid
from densketch.sketch.drift import compare


def parcels(zips, count, seed=0):
    chosen = np.random.default_rng(seed).choice(zips, count)
    weights = np.where(chosen % 10 == 0, np.nan, chosen % 7)
    return {"zip": [f"{z:05}" for z in chosen], "city": [f"c{z // 50}" for z in chosen], "kg": weights}


def template(limit=10_000, **sizes):
    columns = [Column("zip", (), limit), Column("city", (), 10_000), "kg"]
    return DensitySketch(QuantileGrid.fit(parcels(range(100), 500), columns), shape=b"events", **sizes)


def sketched(empty, frame):
    sketch = empty.empty_like()
    sketch.update(frame)
    return sketch


def counts_by_name(sketch):
    marginal = sketch.marginal("zip")
    held = marginal.counts > 0
    return dict(zip(sketch.columns[0].decode(marginal.lower[held]), marginal.counts[held], strict=True))


def drawn(sketch, count=6000, **options):
    rows = sketch.sample(count, seed=1, **options)
    return sketch.columns[0].decode(rows[:, 0]), sketch.columns[1].decode(rows[:, 1]), rows[:, 2]


@pytest.mark.parametrize("sizes", [{}, {"heap_size": 500, "tail_size": 1500}])
def test_sketches_that_named_their_texts_apart_merge_by_name_and_keep_ties(sizes):
    empty, frames = template(**sizes), [parcels(range(6000), 9000), parcels(range(3000, 9000), 9000, 1)]
    first, second = (DensitySketch.from_bytes(sketched(empty, frame).to_bytes()) for frame in frames)
    added = first + second
    first.merge(second)
    for merged in (DensitySketch.from_bytes(added.to_bytes()), first):
        assert counts_by_name(merged) == Counter(frames[0]["zip"] + frames[1]["zip"])
        zips, cities, _ = drawn(merged)
        assert cities == [f"c{int(z) // 50}" for z in zips]
        assert merged.shape == b"events"
        assert np.isfinite(merged.log_density(merged.sample(5, seed=0))).all()


def test_texts_past_the_limit_are_other_also_in_a_merge():
    empty = template(limit=150)
    merged = sketched(empty, parcels(range(400), 2000)) + sketched(empty, parcels(range(500, 540), 700))
    counts = counts_by_name(DensitySketch.from_bytes(merged.to_bytes()))
    assert len(counts) <= 151
    assert sum(counts.values()) == 2700
    assert counts[OTHER] > 700


def test_drift_goes_by_name_and_a_new_text_lies_outside():
    empty = template()
    first, second = (sketched(empty, parcels(range(190), 8000, seed)) for seed in (1, 2))
    assert first.columns != second.columns
    assert not compare(first, second).drifted
    assert compare(sketched(empty, parcels(range(200, 390), 8000)), second).columns[0].drifted
    assert 0.4 < first.marginal("zip").outside / first.n < 0.55


def test_a_bare_sketch_opens_with_more_names_but_not_with_others():
    empty = template()
    early = sketched(empty, parcels(range(300), 400))
    blob, later = early.to_bytes(bare=True), sketched(early, parcels(range(900), 400, 1))
    assert counts_by_name(DensitySketch.from_bytes(blob, like=later)) == counts_by_name(early)
    apart = sketched(empty, parcels(range(900), 400, 1))
    with pytest.raises(MismatchError):
        DensitySketch.from_bytes(blob, like=apart)
    with pytest.raises(MismatchError, match="begin differently"):
        early.add_names(apart.columns)


def test_a_small_sketch_keeps_names_and_shape():
    sketch = sketched(template(), parcels(range(2000), 9000))
    small = DensitySketch.from_bytes(sketch.to_bytes(len(sketch.to_bytes()) * 2 // 3))
    assert not small.has_counters
    assert small.columns == sketch.columns
    assert small.shape == b"events"
    assert set(drawn(small)[0]) <= set(sketch.columns[0].categories)


def test_where_takes_several_texts_and_a_missing_value():
    frame = parcels(range(400), 5000)
    frame["city"][::5] = [None] * 1000
    sketch = sketched(template(), frame)
    wanted = ["c0", "c7", None]
    assert set(drawn(sketch, where={"city": wanted})[1]) == set(wanted)
    assert sketch.count({"city": wanted}) == sum(city in wanted for city in frame["city"])
    zips, cities, weights = drawn(sketch, where={"kg": None, "city": {"c1", "c3"}})
    assert np.isnan(weights).all()
    assert set(cities) == {"c1", "c3"}
    assert all(z[-1] == "0" for z in zips)
    assert sketch.count({"kg": None}) + sketch.count({"kg": (None, None)}) == pytest.approx(5000)
    with pytest.raises(InputError, match="has no category"):
        sketch.count({"city": ["c1", "Atlantis"]})


def test_where_takes_a_missing_value_on_an_aligned_grid():
    sketch = DensitySketch(RegularGrid(2, 1.0))
    sketch.update([[np.nan, 5.5], [1.5, 0.5], [2.5, 0.5]])
    rows = sketch.sample(20, seed=0, where={0: None})
    assert np.isnan(rows[:, 0]).all()
    assert (rows[:, 1] >= 5).all()
    assert sketch.count({0: None}) == 1


def test_a_column_that_gained_names_reads_texts_like_one_that_began_with_them():
    grown = Column("c", (" a",), limit=9).with_names(["b ", "a"]).with_names(["c", "b"])
    texts = ["a", " a", "b", "b ", " c", "c", "d"]
    assert len(grown.categories) == 3
    assert grown.encode(texts).tolist() == [0, 0, 1, 1, 2, 2, 3]
    assert Column("c", grown.categories, limit=9).encode(texts).tolist() == [0, 0, 1, 1, 2, 2, 3]
