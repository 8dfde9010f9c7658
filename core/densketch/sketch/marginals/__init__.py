"""The exact part of a sketch: each column alone, and the products of pairs.

Start at `totals.py`, which counts. `cells.py` and `moments.py` read the totals, and `summary.py` shows them
to users.
"""
