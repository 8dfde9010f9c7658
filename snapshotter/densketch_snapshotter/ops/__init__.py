"""The ops: functions from a request, the records that it selects and the time to an answer. No I/O.

Start at `selection.py`, which finds the records, then at the file of the op.
"""
