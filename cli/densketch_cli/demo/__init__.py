"""The demo: the production services on embedded servers, and something to feed them.

Start at `show.py`.
"""
