"""What the services agree on about a stream, as values with a stored form.

Start at `definition.py`, which says how a stream is read, then `shard_state.py`, which says what was counted.
"""
