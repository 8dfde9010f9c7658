"""The snapshotter: merges the shards, answers requests, serves metrics and the page."""
