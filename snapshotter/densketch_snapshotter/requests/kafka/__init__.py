"""Requests and replies over Kafka.

Start at `responder.py`.
"""
