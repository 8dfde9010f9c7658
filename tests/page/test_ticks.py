import numpy as np
import pytest

TICKS = """async (axes) => {
    const { edgeTicks } = await import("./static/charts/ticks.js");
    return axes.map(edgeTicks);
}"""
AXES = {
    "plain": np.linspace(-2.9, 2.9, 49),
    "whole": np.arange(-0.5, 2),
    "one whole value": np.array([6.5, 7.5]),
    "years": np.arange(1989.5, 2025),
    "tiny": np.linspace(1e-9, 7e-9, 49),
    "huge": np.linspace(-1e300, 1e300, 49),
    "far from zero": np.linspace(1_700_000_000.25, 1_700_000_003.75, 49),
    "constant": np.linspace(1.25, 3.75, 49),
    "heavy": np.geomspace(0.02, 3e7, 49),
    "heavy on both sides": np.sinh(np.linspace(-9, 12, 49)),
    "heavy around 1000": 1000 + 0.1 * np.sinh(np.linspace(-9, 7, 49)),
    "heavy and whole": np.unique(np.floor(np.geomspace(1, 1e6, 49))) - 0.5,
}


def value_of(label):
    powers = {"−": "-", "K": "e3", "M": "e6", "B": "e9", "T": "e12"}  # noqa: RUF001
    return float(label.translate(str.maketrans(powers)))


def test_every_tick_stands_where_its_label_says(page, shop):
    page.goto(shop.url)
    found = page.evaluate(TICKS, [edges.tolist() for edges in AXES.values()])
    for (name, edges), ticks in zip(AXES.items(), found, strict=True):
        values = [value_of(tick["label"]) for tick in ticks]
        places = np.interp(values, edges, np.linspace(0, 1, len(edges)), left=-1, right=-1)
        assert [tick["at"] for tick in ticks] == pytest.approx(places, abs=1e-4), name
        assert min(2, len(edges) - 1) <= len(set(values)) == len(values) <= 8, name
        assert "whole" not in name or all(value.is_integer() for value in values), name
