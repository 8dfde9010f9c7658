"""A mixture of Gaussians beside samples of its sketches."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.accuracy.measures import covariance_error, mean_ks
from benchmarks.accuracy.methods import FITTED_ROWS
from benchmarks.pictures import save_picture
from densketch import DensitySketch, LshGrid, QuantileGrid

RECORDS = 1_000_000
DRAWN = 100_000
SHOWN = 6000
_SHARES = (0.3, 0.25, 0.2, 0.15, 0.1)
_MEANS = np.array([[-4, -3], [3, 4], [4, -4], [-4, 4], [0, 0]])
_SHAPES = np.array(
    [[[1, 0], [0.7, 0.6]], [[1.3, 0], [-0.6, 0.5]], [[0.9, 0], [0, 0.9]], [[0.4, 0], [0, 1.1]], np.eye(2) / 3]
)


def table(pictures: Path) -> Iterator[tuple[str, ...]]:
    rng = np.random.default_rng(0)
    rows = _mixture(rng, RECORDS)
    sketches = {
        "Paper's sketch, H = 16,384": DensitySketch(LshGrid(2, 0.1), heap_size=16_384, tail_size=0),
        "Paper's sketch, H = 1,024": DensitySketch(LshGrid(2, 0.1), heap_size=1024, tail_size=0),
        "H = 512 and a tail of 512": DensitySketch(LshGrid(2, 0.1), heap_size=512, tail_size=512),
        "Default": DensitySketch(QuantileGrid.fit(rows[:FITTED_ROWS])),
    }
    for sketch in sketches.values():
        sketch.update(rows)
    sketches["Default in 2,000 bytes"] = DensitySketch.from_bytes(
        sketches["Default"].to_bytes(max_bytes=2000)
    )

    yield "samples from", "capture ratio", "covariance error", "mean KS"
    figure = Figure(figsize=(8.4, 5.8), layout="constrained")
    panels = figure.subplots(2, 3, sharex=True, sharey=True).ravel()
    for axes, (name, sketch) in zip(panels, {"The mixture": None, **sketches}.items(), strict=True):
        drawn = _mixture(rng, DRAWN) if sketch is None else sketch.sample(DRAWN, seed=0)
        captured = "" if sketch is None else f"{sketch.capture_ratio:.2f}"
        yield (
            name,
            captured,
            f"{covariance_error(drawn, rows):.4f}",
            f"{mean_ks(drawn, rows.astype(np.float32)):.4f}",
        )
        axes.plot(*rng.permutation(drawn)[:SHOWN].T, ".", markersize=1, alpha=0.5)
        axes.set(xlim=(-8.5, 8.5), ylim=(-8.5, 8.5), xticks=(), yticks=())
        axes.set_title(name, fontsize=10)
    save_picture(figure, pictures / "paper-mixture.png")


def _mixture(rng: np.random.Generator, count: int) -> np.ndarray:
    part = rng.choice(len(_SHARES), size=count, p=_SHARES)
    return _MEANS[part] + np.einsum("nij,nj->ni", _SHAPES[part], rng.normal(size=(count, 2)))
