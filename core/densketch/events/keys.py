"""Message keys that follow a field of their event."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from densketch.events.shape import KeyRule

_JUDGED = 500
_FOLLOWING = 0.98


def zigzag(number: int) -> bytes:
    """A long, as Avro writes it."""
    rest, encoded = (number << 1) ^ (number >> 63), bytearray()
    while rest > 0x7F:
        encoded.append(rest & 0x7F | 0x80)
        rest >>= 7
    return bytes([*encoded, rest])


# With bytes around it, "text" also covers a JSON string, {"id": 5} and Connect's envelope.
_ENCODINGS: dict[str, Callable[[Any], bytes]] = {
    "avro string": lambda text: zigzag(len(text.encode())) + text.encode(),
    "text": lambda value: str(value).encode(),
    "int64": lambda number: int(number).to_bytes(8, "big", signed=True),
    "int32": lambda number: int(number).to_bytes(4, "big", signed=True),
    "avro long": lambda number: zigzag(int(number)),
}


def key_of(rule: KeyRule, event: Any) -> bytes | None:
    """None if the event lacks the field."""
    value = _encoded(event, rule.path, rule.encoding)
    return None if value is None else rule.prefix + value + rule.suffix


def learn_key(events: Sequence[Any], keys: Sequence[bytes | None]) -> KeyRule | None:
    """The rule that gives nearly all the keys, with the fewest fixed bytes."""
    pairs = list(zip(events, keys, strict=True))[:: 1 + len(keys) // _JUDGED]
    keyed = [(event, key) for event, key in pairs if key]
    if not keyed or len(keyed) < len(pairs) / 2:
        return None
    rules = [
        rule
        for rule in _candidates(*keyed[0])
        if sum(key_of(rule, event) == key for event, key in keyed) >= _FOLLOWING * len(keyed)
    ]
    return min(rules, key=lambda rule: len(rule.prefix + rule.suffix), default=None)


def _candidates(event: Any, key: bytes) -> Iterator[KeyRule]:
    for path in _paths(event):
        for encoding in _ENCODINGS:
            if (value := _encoded(event, path, encoding)) and value in key:
                for prefix, _, suffix in (key.partition(value), key.rpartition(value)):
                    yield KeyRule(path, encoding, prefix, suffix)


def _paths(value: Any) -> Iterator[tuple[str, ...]]:
    if isinstance(value, dict):
        yield from ((key, *path) for key, inner in value.items() for path in _paths(inner))
    elif type(value) in (str, int):
        yield ()


def _encoded(event: Any, path: tuple[str, ...], encoding: str) -> bytes | None:
    with suppress(KeyError, TypeError, ValueError, AttributeError, OverflowError):
        for key in path:
            event = event[key]
        if event is not None:
            return _ENCODINGS[encoding](event)
    return None
