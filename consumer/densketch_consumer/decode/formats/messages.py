"""Tells which format a message has, and reads it as far as it can be read without knowing the columns."""

import re
from collections.abc import Collection
from contextlib import suppress
from typing import Any, TypeAlias

from densketch.limits import MAX_MESSAGE_BYTES
from densketch.records.reasons import Reason
from densketch.stream.definition import Reading
from densketch.v1 import records_pb2
from densketch_consumer.decode.formats.csv_lines import read_lines
from densketch_consumer.decode.formats.envelopes import Lookup, find_connect_records, find_records
from densketch_consumer.decode.formats.json_text import parse_documents
from densketch_consumer.decode.formats.tables import (
    PACKED_FIRST_BYTES,
    RAW_TYPES,
    Table,
    read_packed,
    read_raw,
)
from densketch_consumer.decode.outcomes import BadRecord, Record, Skip
from densketch_consumer.decode.registry.framed import FramedReader, is_framed
from densketch_consumer.decode.registry.schemas import Registry, Schema

Content: TypeAlias = list[Record] | Table | records_pb2.EdgeSketch

_CONNECT_SCHEMA = re.compile(rb'"schema"\s*:\s*\{')


class MessageReader:
    """`names` are the fields that will be looked for, which an Avro alias may stand in for."""

    def __init__(self, reading: Reading, registry: Registry | None, names: Collection[str]) -> None:
        self._format = reading.format
        self._fields = list(reading.fields)
        self._framed = FramedReader(registry, names)
        self.lookup = Lookup(reading, names)

    def start_batch(self) -> None:
        self._framed.forget_failures()

    def fetch_schema(self, message: bytes | None, schema_id: bytes | None) -> None:
        """Asks the registry now for what `read` will need, so that an outage shows before any work."""
        if message is not None and self._format == "auto" and (schema_id or is_framed(message)):
            with suppress(BadRecord):
                self._framed.reader_for(message, schema_id)

    def has_schema(self, message: bytes, schema_id: bytes | None) -> bool:
        """Whether a schema says that the message's strings are strings."""
        if self._format == "auto" and (schema_id or is_framed(message)):
            return True
        return b'"payload"' in message and bool(_CONNECT_SCHEMA.search(message))

    def read(self, message: bytes | None, schema_id: bytes | None) -> Content:
        """Raises BadRecord when the message as a whole is unusable."""
        if message is None:
            return [Skip.TOMBSTONE]
        if len(message) > MAX_MESSAGE_BYTES:
            raise BadRecord(Reason.TOO_LARGE, f"{len(message)} bytes; the limit is {MAX_MESSAGE_BYTES}")
        if self._format in RAW_TYPES:
            return read_raw(message, self._format, len(self._fields) or None)
        if self._format == "auto" and (schema_id or is_framed(message)):
            return self._records(self._framed.read(message, schema_id))
        if message[:1] in PACKED_FIRST_BYTES:
            return read_packed(message)
        if self._format == "csv":
            return read_lines(message, self._fields)
        if message.startswith(b'{"schema":') and (records := find_connect_records(message, self.lookup)):
            return records
        return self._records(parse_documents(message))

    def documents(self, message: bytes, schema_id: bytes | None) -> list[Any]:
        """A message that `read` found records in, with its envelopes still on."""
        if self._format == "auto" and (schema_id or is_framed(message)):
            return self._framed.read(message, schema_id)
        return parse_documents(message)

    def framing(self, message: bytes, schema_id: bytes | None) -> tuple[Schema, bytes] | None:
        """The schema of a message that `read` found records in, and the bytes that name it."""
        is_named = self._format == "auto" and (schema_id or is_framed(message))
        return self._framed.framing(message, schema_id) if is_named else None

    def body_reader(self, message: bytes, schema_id: bytes | None) -> Any:
        """The reader of the schema that `framing` gives."""
        return self._framed.reader_for(message, schema_id)

    def _records(self, documents: list[Any]) -> list[Record]:
        if len(documents) == 1:
            return find_records(documents[0], self.lookup)
        return [record for document in documents for record in find_records(document, self.lookup)]
