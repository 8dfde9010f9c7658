"""Drift between two sketches of generated data."""

import math
from dataclasses import astuple

import numpy as np
import pytest
from scipy import stats

from densketch import AlignedGrid, Column, DensitySketch, LshGrid, QuantileGrid, RegularGrid
from densketch.errors import EmptyError, InputError, MismatchError
from densketch.sketch.drift import compare
from densketch.sketch.drift.tail_bounds import mean_bound, share_bound

GRIDS = {
    "quantile": lambda: QuantileGrid.fit(normal(0, 1000)),
    "regular": lambda: RegularGrid(4, 0.1),
    "aligned": lambda: AlignedGrid([0.1, 0.2, 0.05, 0.3]),
    "lsh": lambda: LshGrid(4, 0.05),
}
AWKWARD_COLUMNS = [*"abcdef", Column("country", tuple("uvwxyz"))]


def normal(seed, count, correlation=0.8, dim=4):
    rows = np.random.default_rng(seed).standard_normal((count, dim))
    rows[:, 1] = correlation * rows[:, 0] + math.sqrt(1 - correlation**2) * rows[:, 1]
    return rows


def awkward(seed, count):
    """Mostly zeros, two rare flags that go together, a constant, missing values, a heavy tail and text."""
    rng = np.random.default_rng(seed)
    hidden = rng.normal(size=count)
    zeros = np.where(hidden > 1, rng.lognormal(size=count), 0)
    gappy = np.where(hidden < -1, np.nan, hidden + rng.normal(size=count))
    country = np.minimum(rng.poisson(np.exp(hidden / 2)), 6)
    heavy = hidden * rng.standard_cauchy(count)
    return np.column_stack([zeros, hidden > 2.6, hidden > 2.8, np.full(count, 7), gappy, heavy, country])


def sketch(grid, rows, **sizes):
    made = DensitySketch(grid, **sizes)
    made.update(rows)
    return made


def drift_of(current, reference, columns=None, **options):
    grid = QuantileGrid.fit(reference[:1000], columns)
    return compare(sketch(grid, current), sketch(grid, reference), **options)


def moved(drift):
    return [position for position, column in enumerate(drift.columns) if column.drifted]


def test_column_figures_agree_with_those_of_the_rows():
    reference, current = normal(1, 20_000), normal(2, 10_000)
    current[:, 2] = current[:, 2] * 1.5 + 0.4
    grid = QuantileGrid.fit(reference[:1000])
    drift = compare(sketch(grid, current), sketch(grid, reference))

    new, old, column = current[:, 2], reference[:, 2], drift.columns[2]
    deciles = np.quantile(old, np.arange(1, 10) / 10)
    shares = np.bincount(np.searchsorted(deciles, new)) / len(new)
    assert column.ks == pytest.approx(stats.ks_2samp(new, old).statistic, abs=0.003)
    assert column.psi == pytest.approx(((shares - 0.1) * np.log(shares / 0.1)).sum(), rel=0.05)
    assert column.outside_share == pytest.approx(sketch(grid, current).marginal(2).outside / len(new))
    assert (moved(drift), drift.joint_drifted, drift.n, drift.reference_n) == ([2], False, 10_000, 20_000)


def test_a_sketch_does_not_differ_from_itself():
    rows = awkward(1, 3000)
    drift = drift_of(rows, rows, AWKWARD_COLUMNS)
    assert {(column.ks, column.psi, column.p_value) for column in drift.columns} == {(0, 0, 1)}
    assert (drift.joint_score, drift.joint_p_value, drift.drifted) == (0, 1, False)


def test_the_result_depends_on_the_stored_sketches_alone():
    grid = GRIDS["quantile"]()
    pair = [sketch(grid, normal(seed, 20_000, 0.3 * seed), heap_size=256, tail_size=512) for seed in (1, 2)]
    blobs = [part.to_bytes() for part in pair]
    assert compare(*pair) == compare(*map(DensitySketch.from_bytes, blobs))
    assert [part.to_bytes() for part in pair] == blobs


@pytest.mark.parametrize(("records", "reference_records"), [(500, 500), (30, 5000), (10_000, 10_000)])
def test_p_values_are_no_smaller_than_chance_allows(records, reference_records):
    """At a rate of a fifth, so that forty pairs can show a fault. The last are thinned forty to one."""
    grid, alarms = QuantileGrid.fit(awkward(0, 1000), AWKWARD_COLUMNS), 0
    for seed in range(1, 41):
        current, reference = np.split(awkward(seed, records + reference_records), [records])
        pair = (sketch(grid, rows).thinned(256) for rows in (current, reference))
        alarms += compare(*pair, false_alarm_rate=0.2, least_ks=0, least_share=0, least_joint_score=0).drifted
    assert alarms <= 8


@pytest.mark.parametrize("kind", GRIDS)
def test_every_grid_sees_a_flip_and_a_shift_and_nothing_else(kind):
    grid = GRIDS[kind]()

    def window(rows):
        return DensitySketch.merged(sketch(grid, part).thinned(1024) for part in np.split(rows, 2))

    reference = window(normal(1, 40_000))
    assert not compare(window(normal(2, 40_000)), reference).drifted

    flip = compare(window(normal(3, 40_000, -0.8)), reference)
    assert [change.columns for change in flip.joint_changes] == [(0, 1)]
    assert (flip.drifted, moved(flip)) == (True, [])
    assert flip.joint_score == pytest.approx(0.76, abs=0.03)

    shift = compare(window(normal(4, 40_000) + np.array([1, 0, 0, 0])), reference)
    assert (moved(shift), shift.joint_drifted) == ([0], False)


def test_the_joint_score_does_not_grow_with_the_records():
    scores = [drift_of(normal(1, n, 0.2), normal(2, n)).joint_score for n in (2000, 100_000)]
    assert scores == pytest.approx([0.29, 0.29], abs=0.03)


def test_one_pair_among_many_columns_is_named():
    reference, current = (normal(seed, 1000, rho, dim=300)[:, ::-1] for seed, rho in [(1, 0.5), (2, -0.5)])
    drift = drift_of(current, reference)
    assert ([change.columns for change in drift.joint_changes], moved(drift)) == ([(298, 299)], [])


def crossed(rows):
    rows[:, 1] = (0.9 * rows[:, 0] + math.sqrt(0.19) * rows[:, 1]) * np.resize([1, -1], len(rows))


def zigzag(rows):
    rows[:, 1] = stats.norm.ppf(np.arccos(np.cos(6 * np.pi * stats.norm.cdf(rows[:, 0]))) / np.pi)


def parity(rows):
    rows[:, 2] = np.abs(rows[:, 2]) * np.sign(rows[:, 0] * rows[:, 1])


@pytest.mark.parametrize(("change", "columns"), [(crossed, (0, 1)), (zigzag, (0, 1)), (parity, (0, 1, 2))])
def test_dependence_that_leaves_correlations_alone_is_seen(change, columns):
    current = normal(1, 2000, 0)
    change(current)
    assert np.abs(np.corrcoef(current.T) - np.eye(4)).max() < 0.1
    drift = drift_of(current, normal(2, 2000, 0))
    assert (drift.joint_changes[0].columns, moved(drift)) == (columns, [])


def test_a_trivial_change_is_significant_but_raises_no_alarm():
    current, reference = normal(1, 300_000, 0.44, dim=2) + 0.04, normal(2, 300_000, 0.5, dim=2)
    drift = drift_of(current, reference)
    assert max(drift.joint_p_value, drift.columns[0].p_value) < 1e-3
    assert not drift.drifted
    keen = drift_of(current, reference, least_ks=0.01, least_joint_score=0.01)
    assert (moved(keen), keen.joint_drifted) == ([0, 1], True)


@pytest.mark.parametrize("share", [0.02, 1.0])
def test_values_that_go_missing(share):
    current = normal(1, 5000)
    current[: int(5000 * share), 3] = np.nan
    drift = drift_of(current, normal(2, 5000))
    column = drift.columns[3]
    assert (column.null_share, column.reference_null_share, moved(drift)) == (share, 0, [3])
    assert column.ks < 0.03 < column.psi


def test_values_that_go_missing_in_other_records():
    current, reference = normal(1, 3000), normal(2, 3000)
    current[current[:, 0] > 1, 3] = reference[reference[:, 0] < -1, 3] = np.nan
    drift = drift_of(current, reference)
    assert (drift.joint_changes[0].columns, moved(drift)) == ((0, 3), [])


def test_a_few_wild_values_are_an_alarm_though_the_distance_is_small():
    current = normal(1, 50_000)
    current[:1000, 2] = 1e12
    drift = drift_of(current, normal(2, 50_000))
    assert moved(drift) == [2]
    assert drift.columns[2].ks < 0.03
    assert drift.columns[2].outside_share == pytest.approx(0.02, abs=0.005)


def test_a_constant_that_changes():
    drift = drift_of(np.tile([1.0, 5.0], (100, 1)), np.tile([1.0, 2.0], (100, 1)))
    assert [(column.ks, column.outside_share) for column in drift.columns] == [(0, 0), (1, 1)]
    assert (moved(drift), drift.joint_score) == ([1], 0)


def test_categories_are_compared_in_no_order():
    """Every other category vanishes, which barely moves the cumulative share of their codes."""
    codes = np.arange(1000.0)[:, None] % 100
    drift = drift_of(codes // 2 * 2, codes, [Column("shop", tuple(map(str, range(100))))])
    assert (drift.columns[0].ks, drift.drifted) == (pytest.approx(0.5), True)


def test_categories_that_swap_their_meaning():
    def rows(seed, means):
        rng = np.random.default_rng(seed)
        codes = rng.integers(4, size=2000)
        return np.column_stack([codes, rng.normal(np.take(means, codes))])

    drift = drift_of(rows(1, [0, 2, 0, 1]), rows(2, [0, 0, 2, 1]), [Column("kind", tuple("abcd")), "size"])
    assert (drift.joint_drifted, moved(drift)) == (True, [])


@pytest.mark.parametrize("kind", ["quantile", "regular"])
def test_a_small_reference_is_not_mistaken_for_drift(kind):
    grid = GRIDS[kind]()
    small = DensitySketch.from_bytes(sketch(grid, normal(1, 50_000)).to_bytes(max_bytes=1800))
    assert not small.has_counters
    same, flipped = sketch(grid, normal(2, 50_000)), sketch(grid, normal(3, 50_000, -0.8))
    stored_again, merged = DensitySketch.from_bytes(small.to_bytes()), small + sketch(grid, normal(4, 500))
    for reference in (small, stored_again, merged):
        assert not compare(same, reference, false_alarm_rate=0.2, least_joint_score=0.01).joint_drifted
        assert compare(flipped, reference).joint_changes[0].columns == (0, 1)


def test_heaps_without_a_tail_that_hold_unequal_shares_are_not_drift():
    grid = RegularGrid(2, 0.25)
    narrow, wide = (
        sketch(grid, normal(size, 100_000, dim=2), heap_size=size, tail_size=0) for size in (100, 400)
    )
    assert not compare(narrow, wide).drifted
    assert compare(
        sketch(grid, normal(1, 100_000, -0.8, dim=2), heap_size=400, tail_size=0), wide
    ).joint_drifted


@pytest.mark.parametrize("grid", [QuantileGrid.fit(np.eye(3)), RegularGrid(3, 1.0)], ids=repr)
@pytest.mark.parametrize("row", [[0, 1, 2], [np.nan] * 3, [1e15, np.nan, -1e15]], ids=str)
def test_single_records_give_finite_figures_and_no_alarm(grid, row):
    one = sketch(grid, [row])
    for other in (one, sketch(grid, np.eye(3))):
        with np.errstate(divide="raise", invalid="raise", over="raise"):
            drift = compare(one, other)
        assert np.isfinite([astuple(column) for column in drift.columns]).all()
        assert 0 <= drift.joint_score <= 1
        assert not drift.drifted


def test_what_cannot_be_compared():
    rows, grid = normal(1, 100), RegularGrid(4, 0.1)
    full = sketch(grid, rows, columns=list("abcd"))
    with pytest.raises(EmptyError, match="reference"):
        compare(full, full.empty_like())
    with pytest.raises(MismatchError, match="width"):
        compare(full, sketch(RegularGrid(4, 0.2), rows))
    with pytest.raises(MismatchError, match="columns"):
        compare(full, sketch(grid, rows, columns=list("abdc")))
    with pytest.raises(InputError, match="current must be a DensitySketch"):
        compare(rows, full)
    with pytest.raises(InputError, match="least_ks"):
        compare(full, full, least_ks=math.nan)


@pytest.mark.parametrize(("first", "second", "hits"), [(1000, 1000, 14), (20, 100_000, 50), (300, 900, 500)])
def test_the_bounds_lie_above_the_exact_chance(first, second, hits):
    sizes, share = np.array([first, second], dtype=float), hits / (first + second)
    for seen in range(math.ceil(first * share), min(first, hits) + 1):
        exact = stats.hypergeom.sf(seen - 1, first + second, hits, first)
        shares = np.array([seen, hits - seen]) / sizes
        assert share_bound(shares, sizes) >= exact
        assert mean_bound(shares[0] - shares[1], share * (1 - share), 1 - share, sizes) >= exact


def test_many_slight_shifts_are_seen_together_and_a_few_strange_records_are_not():
    rng = np.random.default_rng(0)
    topics = rng.normal(size=(10, 100)) * 0.4

    def vectors(count, new=0):
        return topics[rng.integers(10, size=count) * (np.arange(count) >= new)] + rng.normal(
            size=(count, 100)
        )

    grid = QuantileGrid.fit(vectors(200), rules=False)
    reference = sketch(grid, vectors(1500))
    drift = compare(gained := sketch(grid, vectors(1500, new=170)), reference)
    assert (drift.drifted, drift.combined_drifted, drift.joint_drifted, moved(drift)) == (
        True,
        True,
        False,
        [],
    )
    assert 0.1 < drift.combined_shift < 0.4
    assert not compare(gained, reference, least_combined_shift=0.5).drifted

    for count in (1, 30, 1500):
        rows = vectors(count)
        rows[:2] += 2
        assert compare(sketch(grid, rows), reference).combined_p_value > 0.02


def test_thousands_of_rare_codes_are_no_distance_and_hide_no_change_of_a_frequent_one():
    rng = np.random.default_rng(0)
    column = Column("sku", tuple(f"sku-{at:04}" for at in range(3000)), limit=10_000)
    codes = rng.integers(3000, size=(3, 1000, 1)).astype(float)
    codes[2, :100] = 7
    grid = QuantileGrid.fit(codes[0], [column])
    before, calm, skewed = sketches = [DensitySketch(grid) for _ in codes]
    for sketch, rows in zip(sketches, codes, strict=True):
        sketch.update(rows)
    (same,), (other,) = compare(calm, before).columns, compare(skewed, before).columns
    assert (same.ks, same.psi, same.drifted) == (pytest.approx(0), pytest.approx(0), False)
    assert (other.ks, other.drifted) == (pytest.approx(0.1, abs=0.005), True)


def test_a_small_window_that_changes_its_one_code_has_drifted():
    grid = QuantileGrid.fit([[0], [1]], [Column("status", ("paid", "failed"), limit=10_000)])
    before, after = DensitySketch(grid), DensitySketch(grid)
    before.update(np.zeros((15, 1)))
    after.update(np.ones((15, 1)))
    (status,) = compare(after, before).columns
    assert (status.ks, status.drifted) == (1, True)
