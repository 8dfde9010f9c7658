"""Small sketches: as much of a sketch as fits in a budget of bytes."""

from densketch.sketch.small.decoding import decode_small
from densketch.sketch.small.encoding import encode_small

__all__ = ["decode_small", "encode_small"]
