"""Reads the common JSON messages in bulk, and leaves every other to the general path.

Start at `bulk.py`, then `skeletons.py`.
"""
