"""Turns Kafka messages into rows. What becomes of a message never depends on the others in its batch.

Start at `decoder.py`. `formats/` and `registry/` parse a message, `rows/` finds its values, and `bulk/`
does both at once for the common messages. `survey.py` finds the features of a new stream.
"""

from densketch.stream.definition import Reading
from densketch_consumer.decode.bulk.compiling import compile_kernels
from densketch_consumer.decode.decoder import RecordDecoder
from densketch_consumer.decode.outcomes import Decoded, EdgeSketch, Rejection, Segments
from densketch_consumer.decode.registry.schemas import Registry, connect_registry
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
    "compile_kernels",
    "connect_registry",
]
