"""The figures as Markdown tables."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from benchmarks.accuracy.figures import Figures
from benchmarks.accuracy.topics import Alarms
from benchmarks.accuracy.trials import Errors

_MOST_COUNTED_GAIN = 20


def against_packed(figures: Sequence[Figures]) -> str:
    rows, gains = [], []
    for each in figures:
        ours, theirs = each.errors["densketch"], each.errors["packed"]
        gains.append([theirs.covariance / ours.covariance, theirs.ks / ours.ks])
        model, covariance, ks = map(" / ".join, zip(_shown(ours), _shown(theirs), strict=True))
        model += "" if ours.model <= 1.1 * theirs.model + 0.0005 else " (worse)"
        rows.append(
            [
                each.dataset,
                f"{each.budget:,}",
                model,
                covariance,
                _times(gains[-1][0]),
                ks,
                _times(gains[-1][1]),
            ]
        )
    covariance, ks = np.exp(np.log(np.minimum(gains, _MOST_COUNTED_GAIN)).mean(axis=0))
    rows.append(["geometric mean", "", "", "", f"**{_times(covariance)}**", "", f"**{_times(ks)}**"])
    return _table(["set", "bytes", "model error, %", "covariance error", "gain", "KS", "gain"], rows)


def unshuffled(figures: Sequence[Figures]) -> str:
    return against_packed([replace(each, errors=each.unshuffled) for each in figures])


def topic_alarms(cases: Sequence[Alarms]) -> str:
    rows = []
    for each in cases:
        sizes = (f"{size:,}" for size in (each.records, each.budget, each.sampled))
        counts = (f"{ours} / {theirs}" for ours, theirs in (each.changed, each.unchanged))
        rows.append([each.dataset, *sizes, *counts])
    alarms = (f"{kind} of {cases[0].trials}" for kind in ("changes caught", "false alarms"))
    return _table(["set", "records", "bytes", "rows in the sample", *alarms], rows)


def merged_shards(figures: Sequence[Figures]) -> str:
    rows = []
    for each in figures:
        pairs = zip(_shown(each.errors["16 shards"]), _shown(each.errors["densketch"]), strict=True)
        rows.append([each.dataset, *map(" / ".join, pairs)])
    return _table(["set", "model error, %", "covariance error", "KS"], rows)


def _shown(errors: Errors) -> tuple[str, str, str]:
    return (
        f"{100 * errors.model:.{3 if errors.model < 0.01 else 2}f}",
        f"{errors.covariance:.2g}",
        f"{errors.ks:.2g}",
    )


def _times(gain: float) -> str:
    return f"{gain:.1f}x"


def _table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [head, ["---"] + ["---:"] * (len(head) - 1), *rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)
