"""What a value, a time and a feature are, for every reader of records.

Start at `values.py`. `kinds.py` tells numbers from text, `features.py` chooses the columns, `frames.py` reads
what programs pass, and `packing.py` is the producer's side. The sketch imports `values`, `kinds` and
`frames`, so those must not import it.
"""

from densketch.records.packing import pack_batches, pack_sketch

__all__ = ["pack_batches", "pack_sketch"]
