"""Checks what callers pass, and turns it into arrays.

Start at `rows.py` for records, or `conditions.py` for `where`.
"""
