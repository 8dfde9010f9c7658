"""JSON and JSON Lines, read as the messages of a topic would be.

Start at `json_records.py`. `wrappers.py` opens files that are one table or a dump of a topic.
"""
