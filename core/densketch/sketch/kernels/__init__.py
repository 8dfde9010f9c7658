"""What the numba kernels are built with.

Start at `compiled.py`, which says how a kernel is compiled and cached.
"""
