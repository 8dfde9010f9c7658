"""The consumer's side of Kafka: reading partitions from chosen offsets, and passing on bad records.

Start at `feed.py`.
"""
