"""The paper's sketch: a count sketch of all bins and a heap of the heavy ones, with a sample of the rest.

Start at `contents.py` for what a sketch holds, then `heap.py` for the way of one record.
"""
