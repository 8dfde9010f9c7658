"""A shard is the state of one partition. This package holds its whole life.

Start at `life.py`, which has its states. `shard.py` is what it counts: `watermark.py` and `windows.py` say
where a record belongs, and `sketches.py`, `history.py` and `counters.py` keep it. `fields/` watches
every field, feature or not.
"""
