"""What is kept of a window in place of its sketch.

Start at `profile.py`.
"""
