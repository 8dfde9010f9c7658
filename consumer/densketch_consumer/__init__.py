"""The consumer: decodes records, owns shards and snapshots them to Redis."""
