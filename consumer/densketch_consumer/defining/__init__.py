"""How a stream gets its definition, and later a new one.

Start at `agreement.py`. `warmup.py` reads the records to fit to, and `rebuild.py` replaces a definition.
"""
