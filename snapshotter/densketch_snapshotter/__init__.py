"""The snapshotter: merges the shards, answers requests, serves metrics and the page.

Start at `service.py`. `mirror/` follows Redis, `merging/` combines what it holds, `judging/` finds the
unusual windows, and `requests/` brings each question to one of the `ops/`.
"""
