"""Watches every field, feature or not: its presence, its type and its frequent texts, by window.

Start at `watch.py`. `sampling.py` picks the records, `book.py` counts their fields, and `texts.py` says which
texts may be kept. Each goes by the order of the log alone, so a replay gives the same counts in any batches.
"""
