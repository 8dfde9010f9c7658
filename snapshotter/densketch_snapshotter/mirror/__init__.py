"""The snapshotter's copy of what Redis holds.

Start at `view.py`, which is what every request reads. `mirror.py` keeps it current, and `clock.py` says
which windows are over.
"""
