"""MNIST through L2-LSH. The paper does not say how its pixels are scaled, so both usual scales are tried."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.pictures import save_picture
from densketch import DensitySketch, LshGrid

WIDTHS = (0.01, 0.1, 1, 10)
HEAP_SIZE = 2048
DRAWN = 200
SHOWN = 7


def table(data: Path, pictures: Path) -> Iterator[tuple[str, ...]]:
    images = np.load(data / "mnist10k.npz")["X"] / 255
    yield (
        "pixels",
        "width",
        "bins",
        "finite log densities",
        "least log density",
        "distance to the nearest image",
    )
    figure = Figure(figsize=(8.4, 2.7), layout="constrained")
    for axes, white in zip(figure.subplots(1, 2), (255, 1), strict=True):
        strips, rows = [], images * white
        for seed, width in enumerate(WIDTHS):
            grid = LshGrid(784, width)
            sketch = DensitySketch(grid, heap_size=HEAP_SIZE, tail_size=0)
            sketch.update(rows)
            drawn, logs = sketch.sample(DRAWN, seed=seed) / white, sketch.log_density(rows)
            strips.append(np.hstack(drawn[:SHOWN].reshape(-1, 28, 28)))
            bins = len({row.tobytes() for row in grid.bins(rows)})
            figures = (
                f"{bins:,}",
                f"{np.isfinite(logs).sum():,}",
                f"{logs.min():,.0f}",
                f"{_nearest(drawn, images):.2g}",
            )
            yield f"0 to {white}", str(width), *figures
        axes.imshow(np.vstack(strips), cmap="gray", vmin=0, vmax=1, interpolation="nearest")
        axes.set(xticks=(), yticks=np.arange(len(WIDTHS)) * 28 + 14, yticklabels=WIDTHS, ylabel="width")
        axes.set_title(f"Pixels from 0 to {white}", fontsize=10)
    save_picture(figure, pictures / "paper-digits.png")


def _nearest(drawn: np.ndarray, images: np.ndarray) -> float:
    """The median over samples of the RMS difference by pixel, where white is 1."""
    nearest = ((images**2).sum(axis=1) - 2 * drawn @ images.T).argmin(axis=1)
    return float(np.median(np.sqrt(((drawn - images[nearest]) ** 2).mean(axis=1))))
