"""How dense the records are at a point.

Start at `estimators.py`, the paper's Algorithm 2. The default grid adds a smooth model in
`quantile_density.py`.
"""
