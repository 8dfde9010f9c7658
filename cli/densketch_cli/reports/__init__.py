"""Answers as lines for people. Nothing here reads or prints.

Each file serves one command. Start at `answers.py`, which they share.
"""
