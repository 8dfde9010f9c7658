"""Requests and replies, as JSON and as protobuf.

Start at `requests.py` and `replies.py`, which declare every field. The other files convert them.
"""
