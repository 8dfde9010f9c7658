"""Answers as lines for people. Nothing here reads or prints."""
