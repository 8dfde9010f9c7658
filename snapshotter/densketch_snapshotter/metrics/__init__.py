"""What the snapshotter tells Prometheus.

Start at `catalogue.py`, which declares every metric. `gauges.py` fills them in.
"""
