"""Kafka's clients as densketch sets them up, and what it asks of a cluster.

Start at `clients.py`, which holds the properties that correctness rests on.
"""

from densketch.kafka.clients import describe, is_fatal, make_consumer, make_producer, refusal
from densketch.kafka.cluster import Cluster, TopicFacts

__all__ = ["Cluster", "TopicFacts", "describe", "is_fatal", "make_consumer", "make_producer", "refusal"]
