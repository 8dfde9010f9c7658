"""Rewrites Avro and Protobuf as the JSON of what the one-by-one readers give, so that one kernel reads all.

Start at `rewriting.py`, which runs a program. `avro.py` and `protobuf.py` make one from a schema.
"""
