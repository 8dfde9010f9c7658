from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from densketch import AlignedGrid, Column, DensitySketch, LshGrid, QuantileGrid, RegularGrid
from densketch.errors import InputError, MismatchError
from tests.sketch.oracle import GRID_KINDS, TINY, make_grid, normal, shards_of, sketch_of


@pytest.mark.parametrize("kind", GRID_KINDS)
def test_every_way_of_merging_gives_the_counters_and_marginals_of_the_whole(kind):
    grid, X = make_grid(kind, 3), normal(9000, 3)
    whole, shards = sketch_of(grid, X, **TINY), shards_of(grid, X, 7, **TINY)
    before = [shard.to_bytes() for shard in shards]
    in_place = whole.empty_like()
    for shard in shards:
        in_place.merge(shard)
    thin = DensitySketch.merged(shard.thinned(3) for shard in shards)
    for merged in (in_place, sum(shards), DensitySketch.merged(shards), thin):
        assert merged.n == merged.weighted_bins()[1].sum() == 9000
        assert np.array_equal(merged.counters(), whole.counters())
        assert kind == "quantile" or np.array_equal(merged.density(X[:500]), whole.density(X[:500]))
        ours, theirs = merged.marginal(1), whole.marginal(1)
        assert (ours.minimum, ours.maximum, ours.mean) == pytest.approx(
            (*sorted(X[:, 1])[::8999], theirs.mean)
        )
        assert not ours.exact or np.array_equal(ours.counts, theirs.counts)
    assert [shard.to_bytes() for shard in shards] == before
    assert DensitySketch.merged(shards).to_bytes() == DensitySketch.merged(shards).to_bytes()


@pytest.mark.parametrize("rows", [10, 3000])
def test_copies_and_sums_are_independent_of_their_sources(rows):
    source = sketch_of(RegularGrid(2, 0.1), normal(rows, 2), **TINY)
    derived = [source.copy(), source + source.empty_like(), source.thinned(10**6)]
    before = source.to_bytes()
    source.update(normal(3000, 2, seed=1))
    assert all(sketch.to_bytes() == before for sketch in derived)
    derived[0].update(normal(3000, 2, seed=2))
    assert derived[1].to_bytes() == before


@pytest.mark.parametrize("max_bins", [1, 2, 50, 1000])
@pytest.mark.parametrize("tail_size", [0, 500])
def test_thinning_bounds_the_bins_and_keeps_the_counters(max_bins, tail_size):
    sketch = sketch_of(RegularGrid(2, 0.05), normal(20_000, 2), heap_size=2000, tail_size=tail_size)
    thin = DensitySketch.from_bytes(sketch.thinned(max_bins).to_bytes())
    assert 0 < len(thin.weighted_bins()[1]) <= max_bins
    assert thin.weighted_bins()[1].sum() == pytest.approx(20_000)
    assert np.array_equal(thin.counters(), sketch.counters())


def test_a_small_sketch_gives_its_bins_to_a_full_one_as_counters():
    grid, X = RegularGrid(2, 0.1), normal(50_000, 2)
    X[:20_000] = 0.05
    small = DensitySketch.from_bytes(sketch_of(grid, X).to_bytes(max_bytes=1500))
    assert not small.has_counters
    assert not (small + small).has_counters
    with pytest.raises(InputError, match="no counters"):
        small.counters()
    merged = DensitySketch.from_bytes((small + sketch_of(grid, X)).to_bytes())
    assert merged.has_counters
    assert merged.bin_counts(X[0])[0] == pytest.approx(40_000, rel=0.05)
    small.update(X)
    assert DensitySketch.from_bytes(small.to_bytes()).n == 100_000


def test_a_small_sketch_with_no_tail_leaves_a_full_one_that_can_be_stored():
    source = sketch_of(RegularGrid(2, 0.1), normal(20_000, 2), heap_size=300, tail_size=0)
    shard = source.empty_like()
    shard.merge(DensitySketch.from_bytes(source.to_bytes(max_bytes=1000)))
    assert DensitySketch.from_bytes(shard.to_bytes()).n == 20_000


GRID = RegularGrid(2, 1)


@pytest.mark.parametrize(
    ("ours", "theirs", "field"),
    [
        ({}, {"repetitions": 3}, "repetitions: 5 and 3"),
        ({}, {"buckets": 16}, "buckets"),
        ({}, {"heap_size": 16}, "heap_size"),
        ({}, {"tail_size": 16}, "tail_size"),
        ({}, {"seed": 1}, "seed: 0 and 1"),
        ({}, {"grid": RegularGrid(3, 1)}, "dim: 2 and 3"),
        ({}, {"grid": RegularGrid(2, 2)}, "width: 1.0 and 2.0"),
        ({}, {"grid": AlignedGrid([1, 3])}, "width: 1.0 and 3.0"),
        ({}, {"grid": LshGrid(2, 1)}, "kind of grid"),
        ({"grid": LshGrid(2, 1)}, {"grid": LshGrid(2, 1, seed=1)}, "seed"),
        ({"grid": LshGrid(2, 1)}, {"grid": LshGrid(2, 1, norm=1)}, "norm"),
        ({"grid": QuantileGrid.fit(normal(99, 2))}, {"grid": QuantileGrid.fit(normal(99, 2, 1))}, "edges"),
        ({"columns": ["a", "b"]}, {"columns": ["b", "a"]}, "columns: 'a' and 'b'"),
        ({"columns": ["a", "b"]}, {"columns": ["a", Column("b", ("x",))]}, "categories of 'b'"),
    ],
)
def test_a_mismatch_is_named_and_changes_nothing(ours, theirs, field):
    sketch, other = DensitySketch(**{"grid": GRID} | ours), DensitySketch(**{"grid": GRID} | theirs)
    sketch.update([1, 2])
    before = sketch.to_bytes()
    for merge in (sketch.merge, sketch.__add__):
        with pytest.raises(MismatchError, match=field):
            merge(other)
    assert sketch.to_bytes() == before


def test_a_sketch_without_names_takes_those_of_the_other():
    plain, named = DensitySketch(GRID), DensitySketch(GRID, columns=["a", "b"])
    assert (plain + named).columns == named.columns
    with pytest.raises(MismatchError, match="columns"):
        DensitySketch.merged([plain, named, DensitySketch(GRID, columns=["a", "c"])])
    plain.merge(named)
    assert plain.columns == named.columns


def test_threads_may_read_at_once():
    X = normal(60_000, 3)

    def read(sketch):
        return (
            sketch.sample(500, seed=1).tobytes(),
            sketch.density(X[:50]).tobytes(),
            (sketch + sketch).to_bytes(),
        )

    expected, shared = read(sketch_of(make_grid("quantile", 3), X)), sketch_of(make_grid("quantile", 3), X)
    with ThreadPoolExecutor(6) as pool:
        assert all(result == expected for result in pool.map(read, [shared] * 6))
