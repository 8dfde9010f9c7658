"""Keeping through a rebuild what Kafka no longer has.

Start at `carrier.py`. `recount.py` finds what Kafka still has of a shard, `remainder.py` makes a shard of the
rest, and `regridding.py` moves one sketch's records to another grid. `tallies.py` carries what is counted
beside the sketches, and `preparing.py` adapts the definition.
"""
