"""Does drift raise an alarm when it should, and only then? Run `python -m benchmarks.drift DATA`."""

import argparse
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.accuracy.datasets import PUBLIC
from benchmarks.pictures import save_picture
from densketch import AlignedGrid, Column, DensitySketch, LshGrid, QuantileGrid
from densketch.sketch.drift import Drift, compare
from densketch.sketch.drift.comparison import FALSE_ALARM_RATE
from densketch_consumer.shards.sketches import CLOSED_WINDOW_BINS

PAIRS = 200
TRIALS = 20
WARMUP_RECORDS = 1000
Lines = Iterator[tuple[object, ...]]


class Null(NamedTuple):
    """Two windows of one shuffled set."""

    dataset: str
    records: int
    reference_records: int
    grid: str = "quantile"
    reference_bytes: int | None = None


def window(template: DensitySketch, rows: np.ndarray, partitions: int = 1) -> DensitySketch:
    """A closed window as the snapshotter gets it: sketched and thinned by each partition, then merged."""
    shards = [template.empty_like(tail_seed=partition) for partition in range(partitions)]
    for partition, shard in enumerate(shards):
        shard.update(rows[partition::partitions])
    return DensitySketch.merged(shard.thinned(CLOSED_WINDOW_BINS) for shard in shards)


def template_for(
    rows: np.ndarray, columns: list[Column] | None = None, grid: str = "quantile"
) -> DensitySketch:
    first = rows[:WARMUP_RECORDS]
    if grid == "quantile":
        return DensitySketch(QuantileGrid.fit(first, columns))
    widths = first.std(axis=0) / 10
    return DensitySketch(AlignedGrid(widths) if grid == "aligned" else LshGrid(len(widths), widths.min()))


def load(data: Path, name: str) -> tuple[np.ndarray, list[Column] | None]:
    if name != "flights.csv":
        return np.load(data / f"{name}.npz")["X"], None
    frame = pd.read_csv(data / "flights.csv.zip").drop(columns=["tailnum", "time_hour"])
    columns = []
    for label in frame.columns:
        is_text = not pd.api.types.is_numeric_dtype(frame[label])
        columns.append(Column(label, tuple(sorted(set(frame[label]))) if is_text else None))
        if is_text:
            frame[label] = columns[-1].encode(frame[label].tolist())
    return frame.to_numpy(np.float64), columns


def null_line(data: Path, case: Null) -> tuple[object, ...]:
    rows, columns = load(data, case.dataset)
    rng, count = np.random.default_rng(0), case.records + case.reference_records
    template = template_for(rng.permutation(rows), columns, case.grid)
    drifts = []
    for pair in range(PAIRS):
        drawn = rows[rng.choice(len(rows), count, replace=count > len(rows))]
        partitions = 4 if pair % 2 else 1
        if case.reference_bytes is None:
            reference = window(template, drawn[case.records :], partitions)
        elif pair % 20 == 0:  # Packing is slow, so one small reference serves twenty windows.
            whole = template.empty_like()
            whole.update(rows[rng.choice(len(rows), case.reference_records)])
            reference = DensitySketch.from_bytes(whole.to_bytes(case.reference_bytes))
        drifts.append(compare(window(template, drawn[: case.records], partitions), reference))
    least_p = [min(drift.joint_p_value, *(column.p_value for column in drift.columns)) for drift in drifts]
    significant = sum(p <= FALSE_ALARM_RATE / 2 for p in least_p)
    score = np.median([drift.joint_score for drift in drifts])
    return *case, rows.shape[1], sum(drift.drifted for drift in drifts), significant, f"{score:.3f}"


def false_alarms(cases: list[Null], data: Path, pictures: Path) -> Lines:
    yield *Null._fields, "columns", f"alarms of {PAIRS}", "with no least effect", "median joint score"
    with ProcessPoolExecutor(2) as pool:
        yield from pool.map(partial(null_line, data), cases)


def correlated(rows: np.ndarray, correlation: float) -> np.ndarray:
    rows[:, 1] = correlation * rows[:, 0] + np.sqrt(1 - correlation**2) * rows[:, 1]
    return rows


def crossed(rows: np.ndarray) -> np.ndarray:
    """Half the records correlate one way and half the other, so the whole does not."""
    signs = np.resize([1, 1, -1, -1, -1, 1], len(rows))
    correlated(rows, 0.8)[:, 1] *= signs
    return rows


def parity(rows: np.ndarray) -> np.ndarray:
    rows[:, 2] = np.abs(rows[:, 2]) * np.sign(rows[:, 0] * rows[:, 1])
    return rows


def shifted(rows: np.ndarray, by: float) -> np.ndarray:
    correlated(rows, 0.8)[:, 0] += by
    return rows


def changes(data: Path, pictures: Path) -> Lines:
    """Normal columns. But for the shifts, every marginal stays what it was."""
    yield (
        "change",
        "columns",
        "records",
        f"joint alarms of {TRIALS}",
        "named",
        "column alarms",
        "median joint score",
    )
    strong, weak, none = (partial(correlated, correlation=value) for value in (0.8, 0.5, 0.0))
    flipped = partial(correlated, correlation=-0.8)
    both, rng = (1000, 100_000), np.random.default_rng(0)
    for name, before, after, dim, sizes in [
        ("correlation 0.8 to -0.8", strong, flipped, 8, both),
        ("correlation 0.8 to -0.8", strong, flipped, 784, (1000,)),
        ("correlation 0.8 to 0.5", strong, weak, 8, both),
        ("independent to X-shaped, correlation 0", none, crossed, 8, both),
        ("independent to X-shaped, correlation 0", none, crossed, 784, (1000,)),
        ("a sign becomes the product of two others", none, parity, 8, both),
        ("shift of 0.5 sd", strong, partial(shifted, by=0.5), 8, both),
        ("shift of 0.1 sd", strong, partial(shifted, by=0.1), 8, both),
        ("trivial: shift of 0.03 sd", strong, partial(shifted, by=0.03), 3, (500_000,)),
        ("trivial: correlation 0.5 to 0.47", weak, partial(correlated, correlation=0.47), 3, (500_000,)),
    ]:
        for records in sizes:
            normal = partial(rng.standard_normal, (records, dim))
            template = template_for(before(normal()))
            drifts = [
                compare(window(template, after(normal()), 4), window(template, before(normal()), 4))
                for _ in range(TRIALS)
            ]
            yield name, dim, records, *detections(drifts, {0, 1, 2} if after is parity else {0, 1})
    for records in both:
        yield (
            "covtype10: hillshade_9am is reversed in rank",
            10,
            records,
            *detections(list(reversals(data, records)), {6}),
        )


def reversals(data: Path, records: int) -> Iterator[Drift]:
    rows, rng = load(data, "covtype10")[0], np.random.default_rng(0)
    for _ in range(TRIALS):
        before, after = np.split(rows[rng.choice(len(rows), 2 * records, replace=False)], 2)
        order = np.argsort(after[:, 6])
        after[order, 6] = after[order[::-1], 6]
        template = template_for(before)
        yield compare(window(template, after, 4), window(template, before, 4))


def detections(drifts: list[Drift], moved: set[int]) -> tuple[object, ...]:
    return (
        sum(drift.joint_drifted for drift in drifts),
        sum(drift.joint_drifted and moved <= set(drift.joint_changes[0].columns) for drift in drifts),
        sum(any(column.drifted for column in drift.columns) for drift in drifts),
        f"{np.median([drift.joint_score for drift in drifts]):.3f}",
    )


def history(rows: np.ndarray, records: int) -> list[Drift]:
    template = template_for(rows)
    windows = (window(template, rows[at - records : at], 4) for at in range(records, len(rows) + 1, records))
    return [compare(current, previous) for previous, current in pairwise(windows)]


def streams(data: Path, pictures: Path) -> Lines:
    """Each window against the one before. The labels are not sketched: they only say where a burst is."""
    yield (
        "stream",
        "records",
        "windows",
        "alarms",
        "joint alarms",
        "alarms when shuffled",
        "alarms where the labels move",
    )
    figure = Figure(figsize=(9, 4.6), layout="constrained")
    for axes, (name, records) in zip(figure.subplots(2), [("elec2", 1344), ("kdd99", 5000)], strict=True):
        rows, labels = load(data, name)[0], np.load(data / f"{name}.npz")["y"]
        drifts, control = history(rows, records), history(np.random.default_rng(0).permutation(rows), records)
        by_window = labels[: len(rows) // records * records].reshape(-1, records)
        mixes = np.array([np.bincount(part, minlength=labels.max() + 1) / records for part in by_window])
        moved = np.abs(np.diff(mixes, axis=0)).sum(axis=1) / 2 > 0.1
        alarms, ends = np.array([drift.drifted for drift in drifts]), np.arange(2, len(mixes) + 1) * records
        counts = alarms.sum(), sum(d.joint_drifted for d in drifts), sum(d.drifted for d in control)
        yield name, records, len(drifts), *counts, f"{alarms[moved].sum()} of {moved.sum()}"

        axes.bar(ends[moved], 1.05, records, color="0.9", label="labels move by over 10%")
        axes.plot(ends, [max(column.ks for column in d.columns) for d in drifts], label="greatest KS")
        axes.plot(ends, [drift.joint_score for drift in drifts], label="joint score")
        axes.plot(ends, [drift.joint_score for drift in control], ":", color="0.3", label="joint, shuffled")
        axes.plot(ends[alarms], np.full(alarms.sum(), 1.1), "v", color="C3", markersize=4, label="alarm")
        axes.set_title(f"{name}, {records:,} records a window", fontsize=10, loc="left")
    axes.set_xlabel("records")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
    save_picture(figure, pictures / "drift-streams.png")


def costs(data: Path, pictures: Path) -> Lines:
    yield "set", "columns", "records", "partitions", "milliseconds a comparison"
    for name, records in [("covtype10", 100_000), ("kdd99", 100_000), ("higgs", 9000), ("mnist10k", 5000)]:
        rows = np.random.default_rng(0).permutation(load(data, name)[0])
        template = template_for(rows)
        for partitions in (1, 8):
            pair = window(template, rows[:records], partitions), window(template, rows[-records:], partitions)
            seconds = []
            for _ in range(3):
                start = time.perf_counter()
                compare(*pair)
                seconds.append(time.perf_counter() - start)
            yield name, rows.shape[1], records, partitions, round(1000 * np.median(seconds))


PARTS: dict[str, Callable[[Path, Path], Lines]] = {
    "null-1000": partial(
        false_alarms, [Null(name, 1000, 1000) for name in ("mnist10k", *PUBLIC, "flights.csv")]
    ),
    "null-100000": partial(false_alarms, [Null(name, 100_000, 100_000) for name in ("flights.csv", *PUBLIC)]),
    "null-awkward": partial(
        false_alarms,
        [
            Null("kdd99", 100, 50_000),
            Null("flights.csv", 100, 50_000),
            Null("covtype10", 20_000, 20_000, "aligned"),
            Null("covtype10", 20_000, 20_000, "l2-lsh"),
            Null("covtype10", 20_000, 100_000, reference_bytes=4000),
            Null("flights.csv", 20_000, 100_000, reference_bytes=16_000),
        ],
    ),
    "changes": changes,
    "streams": streams,
    "costs": costs,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of data sets")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; all by default")
    parser.add_argument("--pictures", type=Path, default=Path("build/drift"), help="where pictures go")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)!r}")
    for part in arguments.parts or PARTS:
        print(f"\n{part}")
        for line in PARTS[part](arguments.data, arguments.pictures):
            print("|", " | ".join(map(str, line)), "|", flush=True)


if __name__ == "__main__":
    main()
