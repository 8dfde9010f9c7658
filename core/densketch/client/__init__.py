"""Talking to a stream from Python: sending it records, and asking its snapshotter.

Start at `client.py`. `exchange.py` carries one request and its reply.
"""

from densketch.client.client import Client

__all__ = ["Client"]
