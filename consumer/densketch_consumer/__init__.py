"""The consumer: decodes records, owns shards and snapshots them to Redis.

Start at `loop.py`. A message comes from `kafka/`, becomes rows in `decode/`, and is counted in `shards/`.
Before that, `defining/` settles how the stream is read.
"""
