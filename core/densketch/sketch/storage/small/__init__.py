"""Small sketches: as much of a sketch as fits in a budget of bytes.

Start at `encoding.py`, which spends the budget, then `decoding.py`.
"""

from densketch.sketch.storage.small.decoding import decode_small
from densketch.sketch.storage.small.encoding import encode_small

__all__ = ["decode_small", "encode_small"]
