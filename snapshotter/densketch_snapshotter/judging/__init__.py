"""Whether windows are unusual for their stream. Nothing is stored: a verdict follows from what Redis holds.

Start at `evidence.py`, which lists what a `History` is given. `judge.py` keeps one up to date with that.
"""
