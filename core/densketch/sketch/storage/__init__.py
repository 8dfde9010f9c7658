"""A sketch as bytes, and back. Whatever a release wrote must always open to the same contents.

Start at `frame.py`, then `stored_sketch.py`. `small/` fits a sketch into a budget of bytes.
"""
