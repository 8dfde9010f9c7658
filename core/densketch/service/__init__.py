"""What the two services share: their health, and the HTTP server that reports it.

Start at `health.py`.
"""
