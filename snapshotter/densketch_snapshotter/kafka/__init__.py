"""Requests and replies over Kafka."""
