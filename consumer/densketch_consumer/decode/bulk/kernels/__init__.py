"""The compiled steps of reading in bulk.

Start at `tables.py`, which describes the arrays, then `scanning.py`. `filling.py` makes the rows.
"""
