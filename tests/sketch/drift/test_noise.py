"""Rounding noise is no change, and a new text is one."""

from pathlib import Path

import numpy as np
import pytest

from densketch import Column, DensitySketch, QuantileGrid
from densketch.sketch.drift import compare

SPELLINGS = {
    "plain": lambda x: x,
    "float32": lambda x: x.astype(np.float32).astype(np.float64),
    "worked out": lambda x: x * 3 / 3,
}
GOLDEN = Path(__file__).parents[1] / "storage/golden"


def readings(count=6000):
    """Few values, many with a frequent one, a constant, thirds, and values that the first records lack."""
    i = np.arange(count)
    many = np.where(i % 3, (i * 7919 % 5003) / 100, 0.1)
    late = np.where(i < 2000, i % 2 * 16, i % 23) / 10
    return np.column_stack([(i * i % 11 + 1) / 10, many, np.full(count, 20.1), i % 7 / 3, late])


def sketched(empty, rows):
    sketch = empty.empty_like()
    sketch.update(rows)
    return sketch


@pytest.mark.parametrize("fitted", SPELLINGS)
def test_every_spelling_gives_the_same_answers(fitted):
    rows = readings()
    empty = DensitySketch(QuantileGrid.fit(SPELLINGS[fitted](rows[:2000])))
    plain = sketched(empty, rows)
    for spelt in SPELLINGS.values():
        sketch = sketched(empty, spelt(rows))
        drift = compare(sketch, plain)
        assert not drift.drifted
        assert max(column.ks for column in drift.columns) < 0.002
        assert sketch.marginal(0).outside == sketch.marginal(2).outside == 0
        assert np.median(np.abs(plain.log_density(spelt(rows[:99])) - plain.log_density(rows[:99]))) == 0
        for value in (0.1, float(spelt(np.array(0.1)))):
            assert sketch.count({0: (value, value)}) == np.sum(rows[:, 0] == 0.1)
            assert (sketch.sample(5, seed=0, where={1: (value, value)})[:, 1] == value).all()
        assert sketch.sample(500, seed=0)[:, 0].round(6).max() == 1.0
        assert len(set(sketch.sample(500, seed=0)[:, 0])) == len(set(rows[:, 0]))


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_noise_that_the_first_release_counted_apart_is_no_drift(spelling):
    """It fitted this grid to plain and worked-out readings, and then counted their float32."""
    stored = DensitySketch.from_bytes((GOLDEN / "v1-noise.sketch").read_bytes())
    assert not compare(sketched(stored, SPELLINGS[spelling](readings()[:, [0, 2, 3]])), stored).drifted


@pytest.mark.parametrize(
    ("usual", "near"), [(1_700_000_000, 1_700_000_001), (99_999.98, 99_999.99), (0, 1e-9), (1e-20, 2e-20)]
)
def test_a_real_change_in_the_last_digit_is_one(usual, near):
    empty = DensitySketch(QuantileGrid.fit([usual, 3 * usual + 1e-20] * 50))
    assert compare(sketched(empty, [near] * 500), sketched(empty, [usual] * 500)).drifted


def test_a_bound_just_beside_a_value_excludes_it():
    sketch = sketched(DensitySketch(QuantileGrid.fit([0.1, 0.2])), [0.1, 0.1, 0.2])
    assert sketch.count({0: (np.nextafter(0.1, 1), None)}) == 1


def test_a_new_text_in_one_record_of_fifty_is_drift():
    usual = ["paid", "sent", "lost", "paid"] * 12_500
    empty = DensitySketch(
        QuantileGrid.fit({"status": usual[:100]}, [Column("status", ("paid", "sent", "lost"))])
    )
    current = sketched(empty, {"status": usual[1000:] + ["held"] * 1000})
    drift = compare(current, sketched(empty, {"status": usual}))
    assert drift.drifted
    assert (drift.columns[0].outside_share, current.marginal(0).outside) == (0.02, 1000)
