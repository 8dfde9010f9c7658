"""How a stream gets its definition, and later a new one.

Start at `agreement.py`. `warmup.py` reads the records to fit to, `rebuild.py` replaces a definition,
and `refit.py` does so unasked for a stream that started on few records.
"""
