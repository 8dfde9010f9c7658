import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from densketch import DensitySketch, RegularGrid
from densketch.sketch.counting.tail import thin_weights
from tests.sketch.oracle import normal, shards_of, sketch_of


@given(st.lists(st.integers(0, 30) | st.integers(0, 10**15), min_size=1, max_size=60), st.integers(1, 60))
def test_thinning_keeps_the_sum_and_fills_every_slot(weights, keep):
    thinned = thin_weights(np.array(weights), keep, seed=keep)
    assert thinned.sum() == sum(weights)
    assert np.count_nonzero(thinned) == min(keep, np.count_nonzero(weights))
    assert np.all((thinned == 0) | (thinned >= weights))


def test_thinning_is_unbiased_for_every_entry():
    weights = np.array([50, 1, 2, 7, 1, 0, 3, 9, 4, 1, 1, 6, 2])
    draws = np.array([thin_weights(weights, 5, seed * 7919) for seed in range(6000)])
    assert np.all(draws[:, 0] == 50)
    assert np.all(np.abs(draws.mean(axis=0) - weights) <= 4 * draws.std(axis=0) / np.sqrt(len(draws)))


@pytest.mark.parametrize("way", ["streamed", "merged", "thinned", "restored"])
def test_weighted_bins_are_unbiased_on_a_periodic_stream(way):
    # Distinct bins, whose class repeats with a period and in unequal shares.
    classes = np.tile([0, 1, 1, 2, 2, 2], 1000)
    X = np.stack([classes, np.arange(len(classes))], axis=1)
    totals = []
    for seed in range(150):
        sizes = {"buckets": 64, "heap_size": 8, "tail_size": 40, "tail_seed": seed}
        if way == "merged":
            sketch = DensitySketch.merged(shards_of(RegularGrid(2, 1), X, 5, **sizes))
        elif way == "restored":
            sketch = DensitySketch.from_bytes(sketch_of(RegularGrid(2, 1), X[:2000], **sizes).to_bytes())
            sketch.update(X[2000:])
        else:
            sketch = sketch_of(RegularGrid(2, 1), X, **sizes).thinned(20 if way == "thinned" else 48)
        bins, weights = sketch.weighted_bins()
        totals.append([*np.bincount(bins[:, 0], weights, 3), weights[bins[:, 1] >= 5900].sum()])
    errors = np.abs(np.mean(totals, axis=0) - [1000, 2000, 3000, 100])
    assert np.all(errors < 4 * np.std(totals, axis=0) / np.sqrt(len(totals)))


def test_shards_built_with_the_same_arguments_draw_independent_tails():
    def kept_positions(shard):
        X = np.stack([np.full(50_000, shard), np.arange(50_000)], axis=1)
        sketch = sketch_of(RegularGrid(2, 1), X, heap_size=1, tail_size=1000)
        return set(sketch.weighted_bins()[0][:, 1].tolist())

    assert len(kept_positions(0) & kept_positions(1)) < 50  # 20 by chance


def test_the_tail_seed_separates_sketches_of_the_same_data():
    X = np.arange(50_000)
    tails = [
        set(
            sketch_of(RegularGrid(1, 1), X, heap_size=1, tail_size=1000, tail_seed=seed)
            .weighted_bins()[0]
            .flat
        )
        for seed in (0, 1)
    ]
    assert len(tails[0] & tails[1]) < 50


@pytest.mark.parametrize("heap_size", [1, 2000, 16_384, 100_000])
def test_samples_keep_the_variance_at_any_capture_ratio(heap_size):
    sketch = sketch_of(RegularGrid(4, 0.25), normal(400_000, 4), heap_size=heap_size)
    assert sketch.sample(300_000, seed=0).var(axis=0) == pytest.approx(np.full(4, 1 + 0.25**2 / 6), rel=0.03)
