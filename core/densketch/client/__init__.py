"""Talking to a stream from Python: sending it records, and asking its snapshotter."""

from densketch.client.client import Client

__all__ = ["Client"]
