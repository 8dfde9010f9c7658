"""Writing results.

Start at `destination.py`, which makes a file appear whole or not at all.
"""
