"""What the services share: a process that works on one stream or many, its health, and its HTTP server.

Start at `process.py`. `roster.py` says which topics it serves, `streams.py` keeps each one apart,
and `crowd.py` shares the interpreter out among them.
"""
