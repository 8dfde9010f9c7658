"""From parsed records to the rows of a sketch.

Start at `field_finder.py`, which finds the values, then `conversion.py`, which makes numbers of them.
"""
