"""Errors against bytes, and the compression at which a model matches one trained on all the data."""

import io
import zlib
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.figure import Figure

from benchmarks.accuracy import datasets, measures
from benchmarks.accuracy.trials import Errors, Results
from benchmarks.paper import published
from benchmarks.pictures import save_picture

CLAIMS = {"skin": 200, "susy8": 150, "higgs": 50}
RATIOS = {
    "skin": (400, 200, 100, 50, 25, 12),
    "susy8": (150, 50, 25, 12, 6, 3),
    "higgs": (100, 50, 25, 12, 6, 3),
}
METHODS = {
    published.METHOD: "Paper's sketch (L2-LSH, width 0.01)",
    "literal 0.1": "Paper's sketch (aligned, 0.1 sd)",
    "literal 0.3": "Paper's sketch (aligned, 0.3 sd)",
    "packed": "Packed random sample",
    "densketch": "Default",
}
SEEDS = 3
MARGINS = (0.01, 0.001)


@dataclass(frozen=True)
class Sweep:
    dataset: str
    zipped: int
    all_data_error: float
    errors: dict[str, list[Errors]]  # by method, in the order of the ratios


def table(data: Path, names: list[str], kept: Path | None, pictures: Path) -> Iterator[tuple[str, ...]]:
    # LightGBM's thread pool does not survive a fork.
    with TemporaryDirectory() as scratch, ProcessPoolExecutor(2, get_context("spawn")) as pool:
        results = Results(data, kept or Path(scratch), SEEDS)
        sweeps = [_sweep(data, name, results, pool) for name in names]
    matches = (f"within {margin * 100:g} point up to" for margin in MARGINS)
    yield "set", "method", "model error at the claim", "covariance error at the claim", *matches
    for sweep in sweeps:
        claim, ratios = CLAIMS[sweep.dataset], RATIOS[sweep.dataset]
        yield f"{sweep.dataset}, {claim}x", f"All data, {sweep.zipped:,} bytes", f"{sweep.all_data_error:.2%}"
        for method, errors in sweep.errors.items():
            claimed = errors[ratios.index(claim)]
            reached = (_reached(ratios, errors, sweep.all_data_error + margin) for margin in MARGINS)
            figures = f"{claimed.model:.2%}", f"{claimed.covariance:.2g}"
            yield (
                "",
                METHODS[method],
                *(("does not fit", "") if np.isnan(claimed.model) else figures),
                *reached,
            )
    save_picture(_figure(sweeps), pictures / "paper-bytes.png")


def _sweep(data: Path, name: str, results: Results, pool: ProcessPoolExecutor) -> Sweep:
    zipped = _zipped_size(datasets.load(data, name, seed=0, shuffled=False))
    budgets = [zipped // ratio for ratio in RATIOS[name]]
    running = {method: pool.map(partial(results.median, name, method), budgets) for method in METHODS}
    splits = (datasets.load(data, name, seed) for seed in range(SEEDS))
    whole = np.median([measures.model_error(split.train, split.train_labels, split) for split in splits])
    return Sweep(name, zipped, float(whole), {method: list(errors) for method, errors in running.items()})


def _zipped_size(split: datasets.Split) -> int:
    """The training rows as text, with their labels and in the source's order."""
    text = io.BytesIO()
    np.savetxt(text, np.column_stack([split.train_labels, split.train]), fmt="%.7g", delimiter=",")
    return len(zlib.compress(text.getvalue()))


def _reached(ratios: tuple[int, ...], errors: list[Errors], allowed: float) -> str:
    matching = [ratio for ratio, error in zip(ratios, errors, strict=True) if error.model <= allowed]
    return f"{max(matching)}x" if matching else "none"


def _figure(sweeps: list[Sweep]) -> Figure:
    figure = Figure(figsize=(9.6, 6), layout="constrained")
    panels = figure.subplots(2, len(sweeps), sharex="col", squeeze=False)
    for (model, covariance), sweep in zip(panels.T, sweeps, strict=True):
        kilobytes = sweep.zipped / np.array(RATIOS[sweep.dataset]) / 1000
        for method, errors in sweep.errors.items():
            style = {"marker": ".", "linewidth": 2.5 if method == "densketch" else 1.2}
            model.plot(
                kilobytes, [100 - 100 * error.model for error in errors], label=METHODS[method], **style
            )
            covariance.plot(kilobytes, [error.covariance for error in errors], **style)
        model.axhline(
            100 - 100 * sweep.all_data_error, color="0.2", linestyle="--", linewidth=1, label="All data"
        )
        for axes in (model, covariance):
            claimed = sweep.zipped / CLAIMS[sweep.dataset] / 1000
            axes.axvline(claimed, color="0.5", linestyle=":", label="Compression the paper claims")
        model.set_title(sweep.dataset, fontsize=10)
        covariance.set(xscale="log", yscale="log", xlabel="kilobytes")
        covariance.set_xticks(kilobytes, [f"{size:.0f}" for size in kilobytes])
        covariance.set_xticks([], minor=True)
    panels[0, 0].set_ylabel("test accuracy, %")
    panels[1, 0].set_ylabel("covariance error")
    figure.legend(
        *panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
    )
    return figure
