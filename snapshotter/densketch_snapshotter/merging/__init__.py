"""Merges of the shards' sketches, computed when they are first needed.

Start at `merges.py`, then `holdings.py`. `timetable.py` lines up the shards' windows and periods, and
`backlog.py` carries on with what a question could not wait for.
"""
