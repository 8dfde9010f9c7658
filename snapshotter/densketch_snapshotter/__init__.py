"""The snapshotter: merges the shards, answers requests, serves metrics and the page.

Start at `service.py`. `mirror/` follows Redis, `merging/` combines what it holds, and `requests/` brings each
question to one of the `ops/`.
"""
