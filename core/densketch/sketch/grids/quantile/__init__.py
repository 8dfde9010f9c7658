"""The default grid, whose uneven edges are fitted to the first records.

Start at `axis.py`, which describes one column. `fitting.py` chooses its knots.
"""
