"""A message's headers, whatever its producer named them."""

import gc
from operator import methodcaller
from typing import Any

from confluent_kafka import Message

# A plain call would do, but that once it is hot Python no longer looks for an error beside its result.
_read = methodcaller("headers")


def headers_of(message: Message) -> list[tuple[str, Any]]:
    """Leaves out a header whose name is not UTF-8. Nothing else may have asked the message for them."""
    try:
        return _read(message) or []
    except (SystemError, UnicodeDecodeError):
        # Kafka's client has kept the list all the same, with a null pointer for that name. To read the
        # name would crash the process, but the collector can count what a pair holds.
        sound = [pair for pair in _read(message) or [] if len(gc.get_referents(pair)) == 2]
        message.set_headers(sound)
        return sound
