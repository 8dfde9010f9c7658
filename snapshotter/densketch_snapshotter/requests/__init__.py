"""The way of a request from its transport to its answer.

Start at `dispatcher.py`. The transports are `kafka/` and `web/`.
"""
