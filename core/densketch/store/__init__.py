"""A stream's state in Redis.

Start at `scripts.py`, whose atomic steps keep the counts exact. `stream.py` and `shards.py` call them.
`keys.py` treats all of a stream's keys alike, and `backup.py` keeps them in a file.
"""

from densketch.store.shards import FencedError, ShardStore
from densketch.store.stream import Reference, Store, Warmup

__all__ = ["FencedError", "Reference", "ShardStore", "Store", "Warmup"]
