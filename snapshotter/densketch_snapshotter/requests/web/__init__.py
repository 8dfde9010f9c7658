"""Requests and replies over HTTP.

Start at `routes.py`.
"""
