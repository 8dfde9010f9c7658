"""The released address of the codec in `storage/small/`."""

from densketch.sketch.storage.small import decode_small, encode_small

__all__ = ["decode_small", "encode_small"]
