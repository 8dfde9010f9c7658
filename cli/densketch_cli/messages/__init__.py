"""Generated events as Kafka messages like their stream's own: its schema, its framing, its keys.

Start at `packing.py`. `sources.py` gets the events.
"""
