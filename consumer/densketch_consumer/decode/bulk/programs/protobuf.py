"""The program of a Protobuf message type. It mirrors `registry/protobuf_bodies.py`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import msgspec
from google.protobuf.descriptor import FieldDescriptor as F

from densketch_consumer.decode.bulk.kernels.tables import BYTES_TAG
from densketch_consumer.decode.bulk.programs import rewriting as r
from densketch_consumer.decode.bulk.programs.program import ANY_INTEGER, Program, key_literal, quoted
from densketch_consumer.decode.registry.framed import frame_of
from densketch_consumer.decode.registry.protobuf_bodies import (
    SINGLE_VALUES,
    TIMESTAMP,
    WRAPPERS,
    ProtobufReader,
    enum_names,
    read_indexes,
)

_DEEPEST = 32
_INT32, _UINT32 = (-(2**31), 2**31 - 1), (0, 2**32 - 1)
_VARINT_TAG, _FIXED64_TAG, _SIZED_TAG, _FIXED32_TAG = 0, 1, 2, 5
# By a field's type: the end of its tag, then its step's operation, wire and arguments.
_SINGLES = {
    F.TYPE_DOUBLE: (_FIXED64_TAG, r.FLOAT, r.FIXED64),
    F.TYPE_FLOAT: (_FIXED32_TAG, r.FLOAT, r.FIXED32),
    F.TYPE_INT64: (_VARINT_TAG, r.INTEGER, r.VARINT, *ANY_INTEGER),
    F.TYPE_UINT64: (_VARINT_TAG, r.INTEGER, r.VARINT, *ANY_INTEGER, True),
    F.TYPE_SINT64: (_VARINT_TAG, r.INTEGER, r.ZIGZAG, *ANY_INTEGER),
    F.TYPE_INT32: (_VARINT_TAG, r.INTEGER, r.VARINT, *_INT32),
    F.TYPE_UINT32: (_VARINT_TAG, r.INTEGER, r.VARINT, *_UINT32),
    F.TYPE_SINT32: (_VARINT_TAG, r.INTEGER, r.ZIGZAG, *_INT32),
    F.TYPE_FIXED64: (_FIXED64_TAG, r.INTEGER, r.FIXED64, *ANY_INTEGER, True),
    F.TYPE_SFIXED64: (_FIXED64_TAG, r.INTEGER, r.FIXED64, *ANY_INTEGER),
    F.TYPE_FIXED32: (_FIXED32_TAG, r.INTEGER, r.FIXED32, *_UINT32),
    F.TYPE_SFIXED32: (_FIXED32_TAG, r.INTEGER, r.SIGNED32, *_INT32),
    F.TYPE_BOOL: (_VARINT_TAG, r.BOOLEAN, r.FIXED_SIZE, 0, 0, 1),
    F.TYPE_STRING: (_SIZED_TAG, r.STRING, r.SIZED),
    F.TYPE_BYTES: (_SIZED_TAG, r.BYTES, r.SIZED),
    F.TYPE_ENUM: (_VARINT_TAG,),
}

# From the step that follows something, to its own first step.
_Steps = Callable[[int], int]


def protobuf_program(reader: ProtobufReader, frame: bytes) -> Program:
    """`frame` names the schema, and then the message's type in it."""
    descriptor = reader.class_at(read_indexes(frame[len(frame_of(frame)) :] or b"\0")[0]).DESCRIPTOR
    program = Program()
    return program.start_at(_message(program, descriptor, r.REST, (), program.end))


def _message(program: Program, descriptor: Any, wire: int, inside: tuple[str, ...], following: int) -> int:
    name, fields = descriptor.full_name, list(descriptor.fields)
    is_plain = name not in SINGLE_VALUES
    is_map = descriptor.GetOptions().map_entry
    if is_map or name in inside or len(inside) > _DEEPEST or not (is_plain or name in (TIMESTAMP, *WRAPPERS)):
        return program.decline
    if not is_plain and [each.name for each in fields] != (
        ["seconds", "nanos"] if name == TIMESTAMP else ["value"]
    ):
        return program.decline
    message = program.add(r.MESSAGE, 0, b"{" * is_plain, wire, len(fields))
    for at, field in enumerate(fields):
        program.add(
            r.FIELD, 0, key_literal(at, field.name) * is_plain, r.NO_WIRE, _tag(field), 0, _bit(field)
        )
    following = program.add(r.LEAVE, following, b"}" * is_plain, r.NO_WIRE, message)
    if name == TIMESTAMP:
        following = program.add(r.MOMENT, following)
    for at, field in reversed(list(enumerate(fields, message + 1))):
        if name == TIMESTAMP:
            tick, most = (10**9, 2**62) if field.name == "seconds" else (1, 2**31)
            present = _past_varint(program, program.ticks(r.VARINT, tick, following, most))
            absent = following
        else:
            value = partial(_value, program, field, (*inside, name))
            if field.is_repeated:
                present = _items(program, field, at, value, following)
            else:
                present = _past_varint(program, value(following))
            absent = program.write(_unsent(field), following)
        program.steps[at][r.NEXT], program.steps[at][r.B], following = present, absent, at
    program.steps[message][r.NEXT] = following
    return message


def _items(program: Program, field: Any, step: int, value: _Steps, following: int) -> int:
    more = program.add(r.MORE, 0, b"", r.NO_WIRE, step, program.add(r.CLOSE, following, b"", 0, ord("]")))
    item = value(program.write(b",", more))
    program.steps[more][r.NEXT] = item if field.is_packed else _past_varint(program, item)
    return program.write(
        b"[", _past_varint(program, _past_varint(program, more)) if field.is_packed else more
    )


def _value(program: Program, field: Any, inside: tuple[str, ...], following: int) -> int:
    if field.type == F.TYPE_MESSAGE:
        return _message(program, field.message_type, r.SIZED, inside, following)
    if field.type == F.TYPE_ENUM:
        names = sorted(enum_names(field).items())
        return program.choose(r.VARINT, [(number, quoted(name), following) for number, name in names])
    if field.type not in _SINGLES:
        return program.decline
    _, operation, *rest = _SINGLES[field.type]
    return program.add(operation, following, b"", *rest)


def _past_varint(program: Program, following: int) -> int:
    """A tag, or the size of packed values."""
    return program.add(r.GO_ON, following, b"", r.VARINT)


def _tag(field: Any) -> int:
    is_sized = field.is_packed or field.type not in _SINGLES
    return int(field.number << 3 | (_SIZED_TAG if is_sized else _SINGLES[field.type][0]))


def _bit(field: Any) -> int:
    if field.is_repeated:
        return 0 if field.is_packed else -1
    oneof = field.containing_oneof
    return 1 << oneof.index % 62 if oneof and len(oneof.fields) > 1 else 0


def _unsent(field: Any) -> bytes:
    if field.is_repeated:
        return b"{}" if field.message_type and field.message_type.GetOptions().map_entry else b"[]"
    if field.has_presence:
        return b"null"
    if field.type == F.TYPE_ENUM:
        return quoted(enum_names(field)[field.default_value])
    return bytes([BYTES_TAG]) if field.type == F.TYPE_BYTES else msgspec.json.encode(field.default_value)
