"""Reads a Protobuf message with the descriptor that the registry holds for it."""

import base64
from collections.abc import Callable
from typing import Any

from confluent_kafka.schema_registry.common import protobuf as _registers_built_in_files  # noqa: F401
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import DecodeError

from densketch.limits import MAX_BATCH_ROWS, MAX_JSON_DEPTH
from densketch.records.reasons import Reason
from densketch_consumer.decode.formats.logical_types import moment, read_decimal
from densketch_consumer.decode.outcomes import BadRecord
from densketch_consumer.decode.registry.schemas import Schema

_WRAPPED = ("Double", "Float", "Int64", "UInt64", "Int32", "UInt32", "Bool", "String", "Bytes")
WRAPPERS = tuple(f"google.protobuf.{kind}Value" for kind in _WRAPPED)
TIMESTAMP = "google.protobuf.Timestamp"
# Messages that stand for one value, by what their fields have become.
SINGLE_VALUES: dict[str, Callable[[dict[str, Any]], Any]] = {
    **dict.fromkeys(WRAPPERS, lambda fields: fields["value"]),
    TIMESTAMP: lambda fields: moment(fields["seconds"] * 10**9 + fields["nanos"]),
    "google.protobuf.Duration": lambda fields: fields["seconds"] + fields["nanos"] / 1e9,
    "google.protobuf.Struct": lambda fields: fields["fields"],
    "google.protobuf.ListValue": lambda fields: fields["values"],
    "google.protobuf.Value": lambda fields: next(
        (value for name, value in fields.items() if value is not None and name != "null_value"), None
    ),
    "confluent.type.Decimal": lambda fields: read_decimal(fields["value"] or b"\0", fields["scale"]),
}


class ProtobufReader:
    def __init__(self, schema: Schema) -> None:
        self._pool = descriptor_pool.DescriptorPool()
        self._classes: dict[tuple[int, ...], Any] = {}
        self._fields: dict[Any, list[tuple[str, bool, Callable[[Any], Any] | None]]] = {}
        self._room = 0
        try:
            for name, text in schema.references.items():
                self._add_file(name, base64.b64decode(text, validate=True))
            self._file = self._add_file("the record's schema", base64.b64decode(schema.text, validate=True))
        except (ValueError, TypeError, KeyError, DecodeError) as error:
            raise BadRecord(Reason.BAD_SCHEMA, f"an unusable Protobuf schema ({error})") from None

    def __call__(self, body: bytes, header_rest: bytes | None) -> list[Any]:
        indexes, size = read_indexes(body if header_rest is None else header_rest or b"\0")
        self._room = MAX_BATCH_ROWS
        try:
            message = self.class_at(indexes).FromString(body[size:] if header_rest is None else body)
            return [self._to_value(message)]
        except (DecodeError, UnicodeDecodeError, KeyError, TypeError):
            raise BadRecord(Reason.MALFORMED, "not Protobuf of its schema") from None

    def _add_file(self, name: str, content: bytes) -> descriptor_pb2.FileDescriptorProto:
        file = descriptor_pb2.FileDescriptorProto.FromString(content)
        file.name = name
        for dependency in file.dependency:
            try:
                self._pool.FindFileByName(dependency)
            except KeyError:
                self._add_file(dependency, _built_in(dependency))
        self._pool.Add(file)
        return file

    def class_at(self, indexes: tuple[int, ...]) -> Any:
        if indexes not in self._classes:
            path, messages = [self._file.package], self._file.message_type
            for index in indexes:
                if index >= len(messages):
                    raise BadRecord(
                        Reason.MALFORMED, f"the Protobuf schema has no message at {list(indexes)}"
                    )
                path.append(messages[index].name)
                messages = messages[index].nested_type
            descriptor = self._pool.FindMessageTypeByName(".".join(path).lstrip("."))
            self._classes[indexes] = message_factory.GetMessageClass(descriptor)
        return self._classes[indexes]

    def _to_value(self, message: Any) -> Any:
        """A field that can be unset is missing when it is. Any other is its zero, which is never sent."""
        descriptor = message.DESCRIPTOR
        if descriptor not in self._fields:
            self._fields[descriptor] = [
                (f.name, f.has_presence, self._converter(f)) for f in descriptor.fields
            ]
        self._spend(1 + len(self._fields[descriptor]))
        values: dict[str, Any] = {}
        for name, can_be_unset, convert in self._fields[descriptor]:
            if can_be_unset and not message.HasField(name):
                values[name] = None
            else:
                values[name] = convert(getattr(message, name)) if convert else getattr(message, name)
        single = SINGLE_VALUES.get(descriptor.full_name)
        return single(values) if single else values

    def _converter(self, field: Any) -> Callable[[Any], Any] | None:
        is_map = field.message_type is not None and field.message_type.GetOptions().map_entry
        element = self._element_converter(field.message_type.fields_by_name["value"] if is_map else field)
        if not field.is_repeated:
            return element

        def convert(items: Any) -> Any:
            self._spend(len(items))
            if is_map:
                return {str(key): element(items[key]) if element else items[key] for key in sorted(items)}
            return [element(item) for item in items] if element else list(items)

        return convert

    def _element_converter(self, field: Any) -> Callable[[Any], Any] | None:
        if field.type == FieldDescriptor.TYPE_ENUM:
            names = enum_names(field)
            return lambda number: names.get(number) or f"unknown {number}"
        return self._to_value if field.message_type is not None else None

    def _spend(self, values: int) -> None:
        self._room -= values
        if self._room < 0:
            raise BadRecord(Reason.TOO_LARGE, f"a Protobuf record of more than {MAX_BATCH_ROWS} values")


def _built_in(name: str) -> bytes:
    find = descriptor_pool.Default().FindFileByName
    try:
        return bytes(find(name).serialized_pb)
    except KeyError:
        # Before 2.16, Confluent's Python client spelled this folder otherwise than the registry does.
        return bytes(find(name.replace("confluent/type/", "confluent/types/")).serialized_pb)


def enum_names(field: Any) -> dict[int, str]:
    return {value.number: value.name for value in reversed(field.enum_type.values)}


def read_indexes(data: bytes) -> tuple[tuple[int, ...], int]:
    """The path to the message's type in its file, a count and that many zigzag varints, and its size."""
    if data[:1] == b"\0":
        return (0,), 1
    numbers: list[int] = []
    number = shift = 0
    for position, byte in enumerate(data[: 2 * MAX_JSON_DEPTH]):
        number |= (byte & 0x7F) << shift
        shift += 7
        if byte < 0x80:
            if number & 1:  # negative
                break
            numbers.append(number >> 1)
            number = shift = 0
            if len(numbers) == numbers[0] + 1:
                return tuple(numbers[1:]) or (0,), position + 1
    raise BadRecord(Reason.MALFORMED, "a Protobuf frame without sound message indexes")
