"""A sketch file's contents."""

import math
from dataclasses import asdict
from typing import Any

from densketch.sketch import Column, DensitySketch
from densketch.stream.template import settings_of
from densketch_cli.files.sketch_file import columns_of
from densketch_cli.terminal import aligned, listing

_MOST_COLUMNS = 50


def sketch_facts(sketch: DensitySketch, size: int) -> dict[str, Any]:
    return {
        "n": sketch.n,
        "capture_ratio": sketch.capture_ratio if sketch.n else None,
        "bytes": size,
        "bins": len(sketch.weighted_bins()[1]) if sketch.n else 0,
        "has_counters": sketch.has_counters,
        **asdict(settings_of(sketch)),
        "rules": [{"text": rule.text, "records": rule.records, "share": rule.share} for rule in sketch.rules],
        "columns": [_column_facts(sketch, index, column) for index, column in enumerate(columns_of(sketch))],
    }


def sketch_lines(facts: dict[str, Any]) -> list[str]:
    capture = "" if facts["capture_ratio"] is None else f", capture ratio = {facts['capture_ratio']:.3f}"
    width = f", width {listing(f'{each:g}' for each in facts['width'])}" if facts["width"] else ""
    counters = f"{facts['repetitions']} x {facts['buckets']:,}"
    overview = [
        ["size", f"{facts['bytes']:,} bytes, {facts['bins']:,} bins"],
        ["grid", f"{facts['grid']}{width}, seed {facts['seed']}"],
        [
            "counters",
            counters if facts["has_counters"] else "dropped to save room; density comes from the bins",
        ],
        ["heap, tail", f"up to {facts['heap_size']:,} and {facts['tail_size']:,} bins"],
    ]
    columns = facts["columns"]
    header = ["column", "missing", "minimum", "mean", "maximum", "values"]
    return [
        f"n = {facts['n']}{capture}",
        *aligned(overview),
        "",
        *aligned([header, *map(_column_row, columns[:_MOST_COLUMNS])]),
        *(
            [f"and {len(columns) - _MOST_COLUMNS:,} more; --json lists them all"]
            if columns[_MOST_COLUMNS:]
            else []
        ),
        *(["", *aligned([["rule", "kept by"], *map(_rule_row, facts["rules"])])] if facts["rules"] else []),
    ]


def kept_share(share: float) -> str:
    """Rounded down, so that 100% means every record."""
    return f"{math.floor(share * 1000) / 10:g}%"


def _rule_row(rule: dict[str, Any]) -> list[str]:
    return [rule["text"], f"{kept_share(rule['share'])} of {rule['records']:,}" if rule["records"] else "-"]


def _column_facts(sketch: DensitySketch, index: int, column: Column) -> dict[str, Any]:
    facts: dict[str, Any] = {"name": column.name, "categories": column.categories}
    facts |= dict.fromkeys(("missing", "minimum", "mean", "maximum", "integer", "step"))
    if sketch.n:
        marginal = sketch.marginal(index)
        facts["missing"] = int(marginal.missing)
        if column.categories is None and math.isfinite(marginal.minimum):
            facts |= {name: float(getattr(marginal, name)) for name in ("minimum", "mean", "maximum")}
            facts |= {"integer": bool(marginal.integer), "step": marginal.step}
    return facts


def _column_row(column: dict[str, Any]) -> list[str]:
    formats = {"missing": ",", "minimum": ".13g", "mean": ".6g", "maximum": ".13g"}
    numbers = ["-" if column[name] is None else format(column[name], spec) for name, spec in formats.items()]
    if column["categories"] is not None:
        return [column["name"], *numbers, f"text: {listing(column['categories'])}"]
    if column["step"] not in (None, 1) and column["minimum"] < column["maximum"]:
        return [column["name"], *numbers, f"multiples of {column['step']:.14g}"]
    return [column["name"], *numbers, {True: "whole numbers", False: "numbers", None: ""}[column["integer"]]]
