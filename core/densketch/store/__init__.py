"""A stream's state in Redis."""

from densketch.store.shards import FencedError, ShardStore
from densketch.store.stream import Reference, Store, Warmup

__all__ = ["FencedError", "Reference", "ShardStore", "Store", "Warmup"]
