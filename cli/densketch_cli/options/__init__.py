"""Groups of flags that several commands share, and what each group chooses.

Start at `stream.py`, which names a running stream and a part of it.
"""
