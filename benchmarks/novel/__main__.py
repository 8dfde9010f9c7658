import argparse
import time
from pathlib import Path

import numpy as np

from benchmarks import novel
from benchmarks.accuracy.datasets import PUBLIC
from benchmarks.novel import generators, measures

ROWS = 12_000
METHODS = {
    "novel": generators.novel,
    "plain": generators.plain,
    "copula": generators.copula,
    "arf": generators.arf,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.novel", description=novel.__doc__)
    parser.add_argument("data", type=Path, help="the folder of data sets")
    parser.add_argument("parts", nargs="+", choices=[*METHODS, "speed"])
    parser.add_argument("--sets", nargs="+", default=PUBLIC)
    parser.add_argument("--rows", type=int, default=ROWS, help="to learn from and to draw; arf is slow")
    arguments = parser.parse_args()
    generators.novel(_load(arguments.data, "elec2", ROWS)[0], 10)  # Loads the kernels.
    for part in arguments.parts:
        if part == "speed":
            _speed(arguments.data)
            continue
        print(f"\n| {part} | Membership | Copies | Held out | Detection | Model error | Real | Seconds |")
        results = [_trial(arguments.data, name, part, arguments.rows) for name in arguments.sets]
        _show("Mean", np.mean(results, axis=0).tolist())


def _load(folder: Path, name: str, count: int) -> list[np.ndarray]:
    """Members and others. The last column says whether a row is of the largest class."""
    with np.load(folder / f"{name}.npz") as stored:
        rows, classes = stored["X"], stored["y"]
    values, counts = np.unique(classes, return_counts=True)
    chosen = np.random.default_rng(1).permutation(len(rows))[: 2 * count]
    return np.split(
        np.column_stack([rows[chosen], classes[chosen] == values[counts.argmax()]]).astype(float), [count]
    )


def _trial(folder: Path, name: str, method: str, count: int) -> list[float]:
    members, others = _load(folder, name, count)
    start = time.perf_counter()
    drawn = METHODS[method](members, count)
    seconds = time.perf_counter() - start
    result = [
        measures.membership(drawn, members, others),
        measures.copies(drawn, members),
        measures.copies(others, members),
        measures.detection(drawn, others),
        measures.model_error(drawn, others),
        measures.model_error(members, others),
        seconds,
    ]
    _show(f"`{name}`", result)
    return result


def _speed(folder: Path) -> None:
    with np.load(folder / "covtype10.npz") as stored:
        sketch = generators.sketch_of(np.random.default_rng(0).permutation(stored["X"]))
    for count in (1000, 500_000):
        start = time.perf_counter()
        sketch.sample(count, novel=True)
        print(f"{count:,} rows of covtype10: {time.perf_counter() - start:.2f} s")


def _show(name: str, result: list[float]) -> None:
    print("|", " | ".join([name, *(f"{value:.3f}" for value in result)]), "|", flush=True)


if __name__ == "__main__":
    main()
