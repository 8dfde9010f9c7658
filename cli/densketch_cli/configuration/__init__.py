"""Flags, DENSKETCH_* variables and TOML keys: three spellings of one set of settings.

Start at `flags.py`, the table of them all.
"""
