"""What a value, a time and a feature are, for every reader of records.

Start at `values.py`. `features.py` chooses the columns, and `packing.py` is the producer's side.
"""

from densketch.records.packing import pack_batches, pack_sketch

__all__ = ["pack_batches", "pack_sketch"]
