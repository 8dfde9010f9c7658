"""Reads messages that name their schema in a registry, in a 5-byte prefix or in a header."""

import uuid
from collections.abc import Callable, Collection
from typing import Any, TypeAlias

from cachetools import LRUCache

from densketch.records.reasons import Reason
from densketch.records.values import excerpt
from densketch_consumer.decode.formats.json_text import parse_documents
from densketch_consumer.decode.outcomes import BadRecord
from densketch_consumer.decode.registry.schemas import Registry, Schema

_ID_BYTES = 5
_GUID_BYTES = 17
# UTF-16 and UTF-32, big-endian. As schema ids these would be past sixteen million.
_WIDE_TEXT = (b"\0{", b"\0[", b'\0"', b"\0\0\xfe\xff")

# From a body, and the rest of the header if that named the schema, to the documents.
_BodyReader: TypeAlias = Callable[[bytes, bytes | None], list[Any]]


def is_framed(message: bytes) -> bool:
    return message[:1] == b"\0" and not message.startswith(_WIDE_TEXT)


class FramedReader:
    def __init__(self, registry: Registry | None, names: Collection[str]) -> None:
        self._registry = registry
        self._keys = {key for name in names for key in name.split(".")}
        self._readers: LRUCache[bytes, _BodyReader] = LRUCache(1000)
        self._schemas: LRUCache[bytes, Schema] = LRUCache(1000)
        self._failures: dict[bytes, BadRecord] = {}

    def forget_failures(self) -> None:
        """A schema that the registry lacked is asked for once a batch."""
        self._failures.clear()

    def read(self, message: bytes, header: bytes | None) -> list[Any]:
        read_body = self.reader_for(message, header)
        if header:
            return read_body(message, header[len(frame_of(header)) :])
        return read_body(message[_ID_BYTES:], None)

    def reader_for(self, message: bytes, header: bytes | None) -> _BodyReader:
        frame = frame_of(header or message)
        if self._registry is None:
            return _read_without_registry
        if failure := self._failures.get(frame):
            raise BadRecord(failure.reason, failure.detail)
        if (reader := self._readers.get(frame)) is None:
            identity = uuid.UUID(bytes=frame[1:]) if frame[0] else int.from_bytes(frame, "big")
            try:
                schema = self._schemas[frame] = self._registry.fetch(identity)
                reader = self._readers[frame] = self._make_reader(schema)
            except BadRecord as fault:
                self._failures[frame] = fault
                raise
        return reader

    def framing(self, message: bytes, header: bytes | None) -> tuple[Schema, bytes]:
        """For a message just read: its schema, and all the bytes that name that. Only JSON needs none."""
        schema = self._schemas.get(frame_of(header or message)) or Schema("JSON", "", {})
        if header or schema.kind != "PROTOBUF":
            return schema, header or message[:_ID_BYTES]
        from densketch_consumer.decode.registry.protobuf_bodies import read_indexes

        return schema, message[: _ID_BYTES + read_indexes(message[_ID_BYTES:])[1]]

    def _make_reader(self, schema: Schema) -> _BodyReader:
        if schema.kind == "JSON":
            return lambda body, _: parse_documents(body)
        # These need the packages of the `registry` extra.
        if schema.kind == "AVRO":
            from densketch_consumer.decode.registry.avro_bodies import AvroReader

            return AvroReader(schema, self._keys)
        if schema.kind == "PROTOBUF":
            from densketch_consumer.decode.registry.protobuf_bodies import ProtobufReader

            return ProtobufReader(schema)
        raise BadRecord(Reason.BAD_SCHEMA, f"schemas of the type {excerpt(schema.kind)} are not supported")


def frame_of(framed: bytes) -> bytes:
    # Ids are positive 32-bit integers. A registry answers others as it would a wrong path.
    if framed[0] == 0 and len(framed) >= _ID_BYTES and framed[1] < 0x80:
        return framed[:_ID_BYTES]
    if framed[0] == 1 and len(framed) >= _GUID_BYTES:
        return framed[:_GUID_BYTES]
    raise BadRecord(Reason.MALFORMED, f"neither text nor a Schema Registry frame: {excerpt(framed)}")


def _read_without_registry(body: bytes, _: bytes | None) -> list[Any]:
    if body.startswith(b'{"'):  # JSON needs no schema
        return parse_documents(body)
    raise BadRecord(Reason.NO_REGISTRY, "the message looks framed for a Schema Registry, and none is set")
