from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from densketch import DensitySketch, QuantileGrid, RegularGrid
from densketch.errors import InputError
from tests.sketch.oracle import (
    GRID_KINDS,
    TINY,
    as_dict,
    exact_histogram,
    make_grid,
    normal,
    shards_of,
    sketch_of,
    true_capture_ratio,
)

GRIDS = {kind: make_grid(kind, 3) for kind in GRID_KINDS}
SIZES = st.fixed_dictionaries(
    {
        "repetitions": st.integers(1, 6),
        "buckets": st.integers(1, 300),
        "heap_size": st.integers(1, 400),
        "tail_size": st.integers(0, 400),
        "seed": st.integers(0, 2**64 - 1),
    }
)
STREAMS = st.builds(
    lambda rows, scale, seed: normal(rows, 3, seed) * scale,
    st.integers(1, 5000),
    st.sampled_from([0.01, 0.3, 1.0, 100.0]),
    st.integers(0, 1000),
)


@given(st.sampled_from(GRID_KINDS), SIZES, STREAMS, st.integers(1, 5))
def test_a_sketch_never_contradicts_the_exact_histogram(kind, sizes, X, shards):
    exact = exact_histogram(GRIDS[kind], X)
    sketch = DensitySketch.merged(shards_of(GRIDS[kind], X, shards, **sizes))
    heap, weighted = as_dict(*sketch.heap()), as_dict(*sketch.weighted_bins())
    assert sketch.n == len(X)
    assert len(heap) == min(len(exact), sizes["heap_size"])
    assert all(1 <= count <= exact[key] for key, count in heap.items())
    assert weighted.keys() <= exact.keys()
    assert len(weighted) <= sizes["heap_size"] + sizes["tail_size"]
    assert sum(weighted.values()) == (len(X) if sizes["tail_size"] else pytest.approx(len(X)))
    if len(exact) <= sizes["heap_size"]:
        assert heap == weighted == exact
        assert sketch.capture_ratio == 1


@given(st.sampled_from(GRID_KINDS), SIZES, STREAMS, st.lists(st.integers(0, 5000), max_size=8))
def test_neither_batching_nor_reading_changes_a_byte(kind, sizes, X, cuts):
    pieces = DensitySketch(GRIDS[kind], **sizes)
    for piece in np.split(X, sorted(cuts)):
        pieces.update(piece)
        pieces.to_bytes(), pieces.heap(), pieces.thinned(5)
    assert pieces.to_bytes() == sketch_of(GRIDS[kind], X, **sizes).to_bytes()


@pytest.mark.parametrize("dim", [1, 5, 8, 11, 37])
def test_small_updates_from_one_buffer_give_the_bytes_of_one_large_update(dim):
    grid, X = make_grid("quantile", dim), normal(4501, dim).round(2).astype(np.float32)
    pieces, buffer = DensitySketch(grid, **TINY), np.empty((7, dim))
    for piece in X.reshape(-1, 7, dim):
        buffer[:] = piece
        pieces.update(buffer)
    assert pieces.n == len(X)
    assert pieces.to_bytes() == sketch_of(grid, X, **TINY).to_bytes()


def test_readers_that_race_count_the_waiting_rows_once():
    grid, X = GRIDS["quantile"], normal(3000, 3)
    whole = sketch_of(grid, X).to_bytes()
    with ThreadPoolExecutor(4) as readers:
        for _ in range(10):
            sketch = sketch_of(grid, X[:2500])
            sketch.update(X[2500:])
            assert set(readers.map(DensitySketch.to_bytes, [sketch] * 4)) == {whole}


@given(SIZES, STREAMS)
def test_the_counters_do_not_depend_on_the_heap_the_tail_or_the_order(sizes, X):
    everything_in_heap = sketch_of(GRIDS["regular"], X[::-1], **sizes | {"heap_size": 5000, "tail_size": 0})
    assert np.array_equal(sketch_of(GRIDS["regular"], X, **sizes).counters(), everything_in_heap.counters())


def test_one_bin_is_one_signed_counter_in_each_row():
    counters = sketch_of(RegularGrid(2, 1), np.zeros((7, 2)), repetitions=40).counters()
    assert np.array_equal(np.abs(counters).sum(axis=1), np.full(40, 7))
    assert set(counters.sum(axis=1)) == {-7, 7}
    assert len(set(np.abs(counters).argmax(axis=1))) > 35


def test_the_hash_spreads_neighbouring_bins_like_a_random_one():
    corners = np.array(np.meshgrid(*[[-0.5, 0.5]] * 16)).reshape(16, -1).T
    for grid in (RegularGrid(16, 1), QuantileGrid.fit(corners)):
        sketch = sketch_of(grid, corners, buckets=4096, heap_size=2**16)
        assert len(sketch.heap()[0]) == 2**16
        assert sketch.counters().var(axis=1) == pytest.approx(np.full(5, 16), rel=0.1)
        assert np.abs(np.corrcoef(sketch.counters()) - np.eye(5)).max() < 0.06


@pytest.mark.parametrize("order", ["shuffled", "heavy last"])
def test_the_heap_finds_the_heaviest_bins(order):
    values = np.random.default_rng(0).zipf(1.3, 300_000).clip(max=10**9)
    X = (values if order == "shuffled" else np.sort(values)[::-1])[:, None]
    sketch = sketch_of(RegularGrid(1, 1), X, heap_size=200)
    heap = as_dict(*sketch.heap())
    for key, count in exact_histogram(sketch.grid, X).most_common(150):
        assert heap[key] >= (0.8 * count if order == "shuffled" else count - 150)
    assert list(heap.values()) == sorted(heap.values(), reverse=True)


@pytest.mark.parametrize(
    ("dim", "width", "sizes"),
    [
        (18, 0.5, {"buckets": 4096}),
        (4, 0.25, {"buckets": 4096}),
        (4, 0.5, {"buckets": 256, "heap_size": 1000}),
        (2, 0.5, {}),
    ],
)
def test_the_capture_ratio_is_true_alone_and_after_merging(dim, width, sizes):
    grid, X = RegularGrid(dim, width), normal(256_000, dim)
    exact, shards = exact_histogram(grid, X), shards_of(grid, X, 64, **sizes)
    for sketch in (sketch_of(grid, X, **sizes), DensitySketch.merged(shards), sum(shards)):
        assert sketch.capture_ratio == pytest.approx(true_capture_ratio(sketch, exact), abs=0.01)


def test_without_a_tail_the_capture_ratio_is_a_lower_bound():
    grid, X = RegularGrid(3, 0.5), normal(100_000, 3)
    sketch = sketch_of(grid, X, heap_size=500, tail_size=0)
    assert 0 <= true_capture_ratio(sketch, exact_histogram(grid, X)) - sketch.capture_ratio < 0.02


def test_counts_do_not_overflow_at_a_trillion_records():
    grid, X = GRIDS["quantile"], normal(1000, 3)
    sketch = sketch_of(grid, X, **TINY)
    counters = sketch.counters()
    for _ in range(34):
        sketch.merge(sketch)
    sketch.update(X)
    sketch = DensitySketch.from_bytes(sketch.to_bytes())
    assert (
        sketch.n == sketch.weighted_bins()[1].sum() == sketch.marginal(0).counts.sum() == 1000 * (2**34 + 1)
    )
    assert np.array_equal(sketch.counters(), counters * (2**34 + 1))


def test_a_count_that_would_overflow_is_refused():
    sketch = sketch_of(RegularGrid(1, 1), [0.5])
    for _ in range(60):
        sketch.merge(sketch)
    for add in (lambda: sketch.update([0.5]), lambda: sketch.merge(sketch), lambda: sketch + sketch):
        with pytest.raises(InputError, match="at most"):
            add()
    assert sketch.n == 2**60


def test_memory_follows_the_records_up_to_a_bound():
    X = normal(600_000, 8)
    grid = QuantileGrid.fit(X[:10_000])
    few = sketch_of(grid, X[:10])
    assert few.nbytes < 4000
    assert len(few.to_bytes(bare=True)) < 2000
    assert DensitySketch.from_bytes(few.to_bytes()).nbytes < 4000
    assert sketch_of(grid, X[:200_000]).nbytes == sketch_of(grid, X).nbytes < 2.5 * 2**20
