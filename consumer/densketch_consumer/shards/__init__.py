"""A shard is the state of one partition. This package holds its whole life.

Start at `shard.py` for what it counts, then `ownership.py` for how it is claimed and saved.
"""
