"""Samples from a small sketch beside its rivals, at equal bytes. See docs/benchmarks/accuracy.md."""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks.accuracy import tables
from benchmarks.accuracy.datasets import GENERATED, PUBLIC
from benchmarks.accuracy.figures import collect
from benchmarks.accuracy.plots import sweep_figure
from benchmarks.accuracy.trials import Results
from benchmarks.pictures import save_picture


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with skin.npz and the other sets")
    parser.add_argument("--sets", nargs="+", choices=[*PUBLIC, *GENERATED], default=[*PUBLIC, *GENERATED])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--jobs", type=int, default=2, help="processes")
    parser.add_argument("--keep", type=Path, help="a folder of finished trials, to resume an interrupted run")
    parser.add_argument("--picture", type=Path, help="where to save the sweep of budgets, as a PNG")
    options = parser.parse_args()
    for name in options.sets:
        if name in PUBLIC and not (options.data / f"{name}.npz").is_file():
            parser.error(f"{options.data} has no {name}.npz")

    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(options.jobs) as pool:
        results = Results(options.data, options.keep or Path(scratch), options.seeds)
        figures = list(pool.map(partial(collect, results), options.sets))
    public = [each for each in figures if each.dataset in PUBLIC]
    generated = [each for each in figures if each.dataset in GENERATED]

    if public:
        print("densketch / packed random sample", tables.against_packed(public), sep="\n\n", end="\n\n")
        print("Model error / covariance error / KS", tables.other_rivals(public), sep="\n\n", end="\n\n")
        print("16 merged shards / one sketch", tables.merged_shards(public), sep="\n\n", end="\n\n")
        if options.picture:
            save_picture(sweep_figure(public), options.picture)
    if any(each.unshuffled for each in public):
        print("In the source's order", tables.against_packed(public, unshuffled=True), sep="\n\n", end="\n\n")
    if generated:
        print("Generated sets", tables.against_packed(generated), sep="\n\n")


if __name__ == "__main__":
    main()
