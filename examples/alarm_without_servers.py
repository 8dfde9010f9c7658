"""Judges each day of flights.csv against the days before it. Run fetch_flights.py first."""

import pandas as pd

from densketch import DensitySketch, QuantileGrid
from densketch.sketch.drift import History

flights = pd.read_csv("flights.csv", parse_dates=["time_hour"])
days = flights.pop("time_hour").dt.floor("D")

empty = DensitySketch(QuantileGrid.fit(flights[:10_000]))
history = History(window=86_400)
for day, records in flights.groupby(days):
    sketch = empty.empty_like()
    sketch.update(records)
    verdict = history.judge(sketch, day.timestamp())
    history.add(sketch, day.timestamp())
    if verdict.unusual:
        print(f"{day:%d %B}: {verdict.findings[0].text}")
