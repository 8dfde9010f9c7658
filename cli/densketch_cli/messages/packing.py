"""An event as a message's key, value and headers."""

from collections.abc import Callable
from typing import Any

import msgspec

from densketch.client.sender import Keyed
from densketch.errors import InputError, SettingsError
from densketch.events.keys import key_of
from densketch.events.shape import Packaging, WriterSchema
from densketch_cli.messages.avro import AvroWriter
from densketch_consumer.kafka.partition_batch import SCHEMA_ID_HEADER

_Write = Callable[[Any], bytes]


class Packer:
    """On a topic with several schemas, an event gets the one that has its fields."""

    def __init__(self, packaging: Packaging) -> None:
        self._key = packaging.key
        self._writers = {frozenset(each.fields): (each, _writer(each)) for each in packaging.schemas}

    def pack(self, text: bytes) -> Keyed:
        event = msgspec.json.decode(text) if self._key or self._writers else None
        key = key_of(self._key, event) if self._key else None
        if not self._writers:
            return Keyed(text, key)
        fields = frozenset(event if isinstance(event, dict) else ())
        nearest = (
            fields if fields in self._writers else min(self._writers, key=lambda each: len(each ^ fields))
        )
        schema, write = self._writers[nearest]
        try:
            body = write(event)
        except ValueError as error:
            raise InputError(f"an event does not fit the topic's {schema.kind} schema: {error}") from None
        if schema.in_header:
            return Keyed(body, key, ((SCHEMA_ID_HEADER, schema.frame),))
        return Keyed(schema.frame + body, key)


def _writer(schema: WriterSchema) -> _Write:
    if schema.kind == "AVRO":
        return AvroWriter(schema).write
    if schema.kind != "PROTOBUF":
        return msgspec.json.encode
    try:
        from densketch_cli.messages.protobuf import ProtobufWriter
    except ImportError:
        raise SettingsError("a Protobuf topic needs densketch's extra [registry]") from None
    return ProtobufWriter(schema).write
