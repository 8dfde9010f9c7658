"""Orders in their own order. Their times soon leave the range of the first records."""

import numpy as np

from densketch import DensitySketch, QuantileGrid

NAMES = ["price", "quantity", "net", "tax", "fee", "total", "start", "end", "kind"]
PRICE, QUANTITY, NET, TAX, FEE, TOTAL, START, END, KIND = range(9)
FITTED = 1500


def orders(count=8000):
    """One order in twenty is of kind 1, and has a total of its own. One in ten has not ended."""
    rng = np.random.default_rng(0)
    price, quantity = rng.lognormal(3, 0.8, count).round(2), rng.integers(1, 6, count)
    net, fee, kind = (price * quantity).round(2), rng.choice([0, 4.99], count), rng.random(count) < 0.05
    tax = (net * 0.08).round(2)
    total = np.where(kind, net * rng.uniform(0.2, 0.9, count), net + tax + fee).round(2)
    start = 1_700_000_000 + np.cumsum(np.where(np.arange(count) < FITTED, 0.01, 900)).round()
    end = np.where(rng.random(count) < 0.1, np.nan, start + rng.integers(1, 121, count))
    return np.column_stack([price, quantity, net, tax, fee, total, start, end, kind])


def kept(rows):
    """The share of the rows that keep each rule, worked out without the sketch's help."""
    price, quantity, net, tax, fee, total, start, end, _ = rows.T
    duration = (end - start)[~np.isnan(end)]
    return [
        np.mean(np.abs(net - price * quantity) < 1e-6),
        np.mean(np.abs(tax - net * 0.08) < 0.00501),
        np.mean(np.abs(total - net - tax - fee) < 1e-6),
        np.mean((duration >= 1) & (duration <= 120)),
    ]


def sketched(grid, rows, **sizes):
    sketch = DensitySketch(grid, **sizes)
    sketch.update(rows)
    return sketch


def order_grid(**options):
    return QuantileGrid.fit(orders()[:FITTED], NAMES, **options)
