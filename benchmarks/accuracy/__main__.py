"""Sketches beside a packed random sample of equal bytes. See docs/benchmarks/accuracy.md."""

import argparse
import tempfile
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.accuracy import datasets, tables
from benchmarks.accuracy.datasets import GENERATED, PUBLIC, WIDE
from benchmarks.accuracy.figures import Figures, collect
from benchmarks.accuracy.plots import sweep_figure
from benchmarks.accuracy.topics import Alarms, count_alarms
from benchmarks.accuracy.trials import Results
from benchmarks.pictures import save_picture

_SETS = (*WIDE, *PUBLIC, *GENERATED)  # the slowest first
# The records of a window, and how many windows of that size are tried.
_WINDOWS, _SMOKE_WINDOWS = {3000: 20, 1000: 20}, {200: 1}
_SMOKE_DRAWS = 1000


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("data", nargs="?", type=Path, help="the folder with skin.npz and the other sets")
    source.add_argument("--smoke", action="store_true", help="run every step on a few made-up rows")
    parser.add_argument("--sets", nargs="+", choices=_SETS, default=_SETS)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--jobs", type=int, default=2, help="processes")
    parser.add_argument("--keep", type=Path, help="a folder of finished trials, to resume an interrupted run")
    parser.add_argument("--picture", type=Path, help="where to save the sweep of budgets, as a PNG")
    options = parser.parse_args()
    for name in () if options.smoke else options.sets:
        if name not in GENERATED and not datasets.path_of(options.data, name).is_file():
            parser.error(f"{options.data} has no {name}.npz")
    return options


def show(figures: Sequence[Figures], alarms: Sequence[Alarms]) -> None:
    public, wide, generated = (
        [f for f in figures if f.dataset in kind] for kind in (PUBLIC, WIDE, GENERATED)
    )
    for title, table, rows in [
        ("Small sketches", tables.against_packed, public),
        ("Untypical first records", tables.unshuffled, [each for each in public if each.unshuffled]),
        ("Wide streams", tables.against_packed, wide),
        ("A tenth of the vectors change topic", tables.topic_alarms, alarms),
        ("Generated sets", tables.against_packed, generated),
        ("16 merged shards / one sketch", tables.merged_shards, public),
    ]:
        if rows:
            print(title, table(rows), sep="\n\n", end="\n\n")


def main() -> None:
    options = parse()
    with (
        tempfile.TemporaryDirectory() as temporary,
        ProcessPoolExecutor(options.jobs, initializer=threadpool_limits, initargs=(1,)) as pool,
    ):
        scratch = Path(temporary)
        if options.smoke:
            print("These rows are made up, whatever their names, and the figures mean nothing.\n")
            data, sets, windows = scratch, datasets.write_stand_ins(scratch), _SMOKE_WINDOWS
            results = Results(data, scratch, 1, _SMOKE_DRAWS)
        else:
            data, sets, windows = options.data, options.sets, _WINDOWS
            results = Results(data, options.keep or scratch, options.seeds)
        collecting = [pool.submit(collect, results, name) for name in sets]
        cases = [(name, *size) for name in sets if name in WIDE for size in windows.items()]
        counting = [pool.submit(count_alarms, data, *case) for case in cases]
        figures = [each.result() for each in collecting]
        show(figures, [each.result() for each in counting])
        if swept := sorted((each for each in figures if each.sweep), key=lambda each: each.dataset in WIDE):
            save_picture(sweep_figure(swept), options.picture or scratch / "sweep.png")


if __name__ == "__main__":
    main()
