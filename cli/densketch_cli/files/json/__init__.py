"""JSON and JSON Lines, read as the messages of a topic would be.

Start at `json_records.py`.
"""
