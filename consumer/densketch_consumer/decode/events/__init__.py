"""Reading a stream that has --events, where every field of a record counts.

Start at `decoder.py`. `survey.py` learns the shape of a new stream. The shape itself is `densketch.events`.
"""
