"""Messages whose schema is in a Schema Registry: Avro, Protobuf and JSON Schema.

Start at `framed.py`. `schemas.py` talks to the registry.
"""
