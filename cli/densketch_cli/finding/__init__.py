"""Real records from Kafka, for `densketch find`. A snapshotter only says how to read and score them.

Start at `sieve.py`, which picks records from messages by `criteria.py`. `scan.py` feeds it a span of the
topic, and `live.py` whatever arrives.
"""
