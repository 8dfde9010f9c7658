"""The commands that look after a stream's stored state.

Start at `backups.py`. `access.py` opens the store for all of them.
"""
