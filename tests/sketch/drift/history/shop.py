"""A small stream of orders, with a rhythm if asked."""

from functools import cache

import numpy as np

from densketch import Column, DensitySketch, QuantileGrid
from densketch.sketch.drift import History, Profile

HOUR, DAY = 3600, 86_400
PRICE, WEIGHT, AGE, COUNTRY, APP, STATUS = range(6)
COLUMNS = [
    Column("price"),
    Column("weight"),
    Column("age"),
    Column("country", ("DE", "FR", "US")),
    Column("app", ("1.0", "2.0")),
    Column("status", ("ok", "failed")),
]


def orders(seed, count=1000, night=False):
    rng = np.random.default_rng(seed)
    size = rng.normal(size=count)
    price, weight = 25 + 5 * size + 15 * night, 10 + size + rng.normal(size=count) / 2
    codes = rng.integers(3, size=count), rng.integers(2, size=count), rng.random(count) < 0.05
    return np.column_stack([price, weight, rng.integers(18, 80, count), *codes])


GRID = QuantileGrid.fit(orders(0), COLUMNS)


def sketched(rows, grid=GRID):
    sketch = DensitySketch(grid)
    sketch.update(rows)
    return sketch


@cache
def calm(seed):
    return Profile.of(sketched(orders(seed)))


def taught(windows=30, window=HOUR, **settings):
    history = History(window, **settings)
    for at in range(windows):
        history.add(calm(at), at * window)
    return history
