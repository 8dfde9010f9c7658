"""What the services share: a process that works on one stream or many, its health, and its HTTP server.

Start at `process.py`. `roster.py` says which topics it serves, and `streams.py` keeps each one apart.
"""
