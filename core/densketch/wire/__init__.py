"""Requests and replies, as JSON and as protobuf.

Start at `requests.py` and `replies/`, which declare every field. The other files convert them.
"""
