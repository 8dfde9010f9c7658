"""Flags, DENSKETCH_* variables and TOML keys: three spellings of one set of settings."""
