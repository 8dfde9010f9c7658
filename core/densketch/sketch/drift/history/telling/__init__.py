"""Puts alarms into words, and traces them to a slice of the stream.

Start at `explaining.py`.
"""
