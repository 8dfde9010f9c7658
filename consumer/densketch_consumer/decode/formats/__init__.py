"""Parses a message as far as it can be read without knowing the columns.

Start at `messages.py`, which tells the formats apart.
"""
