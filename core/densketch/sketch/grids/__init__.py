"""Grids give each row its bin.

Start at `grid.py`. The paper's grids are `aligned.py` and `lsh.py`, and the default one is in `quantile/`.
"""
