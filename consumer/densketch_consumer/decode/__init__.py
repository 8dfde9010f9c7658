"""Turns Kafka messages into rows. What becomes of a message never depends on the others in its batch."""

from densketch.definition import Reading
from densketch_consumer.decode.decoder import RecordDecoder
from densketch_consumer.decode.outcomes import Decoded, EdgeSketch, Rejection, Segments
from densketch_consumer.decode.registry import Registry, connect_registry
from densketch_consumer.decode.survey import Findings, Survey

__all__ = [
    "Decoded",
    "EdgeSketch",
    "Findings",
    "Reading",
    "RecordDecoder",
    "Registry",
    "Rejection",
    "Segments",
    "Survey",
    "connect_registry",
]
