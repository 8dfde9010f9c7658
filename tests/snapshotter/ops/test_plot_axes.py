import numpy as np
import pytest

from densketch import Column, DensitySketch, QuantileGrid
from densketch.store import Reference
from densketch_snapshotter.ops.plot_axes import Spread, plot_axis
from tests.snapshotter.streams import NOW, Stream, records, template

COUNT = 20_000
BINS = 48
rng = np.random.default_rng(0)

LIGHT = {
    "normal": rng.normal(50, 10, COUNT),
    "exponential": rng.exponential(3, COUNT),
    "a rare flag": (rng.random(COUNT) < 0.02) * 1.0,
    "counts": rng.poisson(0.5, COUNT) * 1.0,
    "one outlier": np.append(rng.normal(0, 1, COUNT - 1), 1e12),
}
HEAVY = {
    "lognormal": rng.lognormal(3, 3, COUNT),
    "negative": -rng.lognormal(3, 3, COUNT),
    "both sides": rng.standard_cauchy(COUNT),
    "around 1000": 1000 + rng.standard_cauchy(COUNT),
    "mostly zero": np.where(rng.random(COUNT) < 0.8, 0, rng.lognormal(5, 2.5, COUNT)),
    "whole": np.round(rng.lognormal(5, 2.5, COUNT)),
    "vast": rng.lognormal(3, 3, COUNT) * 1e280,
}


def cut(values, bins=BINS):
    sketch = DensitySketch(QuantileGrid.fit(values[:, None]))
    sketch.update(values[:, None])
    spread = Spread.of(sketch.marginal(0))
    _, edges = plot_axis(Column("x"), [spread], bins)
    return edges, spread.shares(edges)


@pytest.mark.parametrize("kind", LIGHT)
def test_a_column_with_light_tails_gets_equal_bins(kind):
    widths = np.diff(cut(LIGHT[kind])[0])
    assert widths == pytest.approx(widths[0])


@pytest.mark.parametrize("kind", HEAVY)
def test_a_heavy_tail_does_not_squeeze_the_rest_into_a_few_bins(kind):
    values = HEAVY[kind]
    edges, shares = cut(values)
    assert (np.diff(edges) > 0).all()
    assert len(edges) <= BINS + 1
    assert shares.bins == pytest.approx(np.histogram(values, edges)[0] / COUNT, abs=0.005)
    assert sum(shares.bins) > 0.98
    others = values[values != 0]
    assert np.histogram(others, edges)[0].max() < 0.15 * len(others)
    assert np.histogram(others, BINS, (edges[0], edges[-1]))[0].max() > 0.4 * len(others)


def test_bins_of_whole_numbers_split_none_and_widen_steadily():
    edges, _ = cut(HEAVY["whole"])
    assert (edges % 1 == 0.5).all()
    assert (np.diff(edges, 2) >= 0).all()


@pytest.mark.parametrize("kind", ["both sides", "around 1000"])
def test_one_peak_stays_one_peak(kind):
    edges, shares = cut(HEAVY[kind])
    at_median = shares.bins[np.searchsorted(edges, np.median(HEAVY[kind])) - 1]
    assert at_median > 0.9 * max(shares.bins)


@pytest.mark.parametrize("bins", [1, 2, 3, 200])
def test_any_number_of_bins_covers_the_records(bins):
    edges, shares = cut(HEAVY["lognormal"], bins)
    assert len(edges) == bins + 1
    assert sum(shares.bins) > 0.98


def test_a_heat_map_has_the_baseline_on_the_same_axes():
    rows, before = records(10_000, 1, shift=2, correlation=-0.8), records(10_000, 2)
    stream = Stream().add(rows)
    assert stream.ask("heatmap", columns=["x", "y"]).baseline_shares == []
    sketch = template().empty_like()
    sketch.update(before)
    stream.pinned = Reference({"": sketch}, "training data", NOW)
    heat = stream.ask("heatmap", columns=["x", "y"], bins=6)
    for shares, (x, y, *_) in ((heat.shares, rows.T), (heat.baseline_shares, before.T)):
        expected = np.histogram2d(y, x, (heat.y.edges, heat.x.edges))[0] / len(x)
        assert shares == pytest.approx(expected.ravel(), abs=0.02)
        assert sum(shares) > 0.98
