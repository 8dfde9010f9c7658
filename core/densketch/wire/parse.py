"""From the bytes of a request, whatever they are, to a checked `Request` or a reason to refuse it."""

import codecs
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import msgspec
from google.protobuf.message import DecodeError

from densketch.errors import RequestError
from densketch.limits import MAX_MESSAGE_BYTES
from densketch.v1 import requests_pb2
from densketch.wire.protobuf import request_fields
from densketch.wire.requests import (
    MAX_ID_CHARS,
    MAX_REQUEST_VALUES,
    Addressed,
    Request,
    RequestId,
    bad_request,
    check_request,
    too_large,
)

Encoding: TypeAlias = Literal["json", "protobuf"]

_JSON_STARTS = tuple(bytes([byte]) for byte in b' \t\r\n{["\xef')
_JSON_FAULTS = (msgspec.DecodeError, UnicodeError, RecursionError)


@dataclass(frozen=True)
class Parsed:
    """A request or its fault, with as much as could be read of where and how to reply."""

    encoding: Encoding
    request: Request | RequestError
    id: RequestId = None
    reply_to: str | None = None


def parse_request(payload: bytes, op: str | None = None) -> Parsed:
    """Never raises. Bytes that are neither encoding are answered in JSON. `op` is that of an HTTP route."""
    if len(payload) > MAX_MESSAGE_BYTES:
        return Parsed("json", too_large(f"the request is over the limit of {MAX_MESSAGE_BYTES:,} bytes"))
    is_json = op is not None or payload.startswith(_JSON_STARTS)
    return _parse_json(payload, op) if is_json else _parse_protobuf(payload)


def request_from_fields(fields: dict[str, Any]) -> Request:
    try:
        return check_request(msgspec.convert(fields, Request))
    except (msgspec.ValidationError, UnicodeError) as error:
        raise bad_request(str(error)) from None


def _parse_json(payload: bytes, op: str | None) -> Parsed:
    payload = payload.removeprefix(codecs.BOM_UTF8)
    try:
        if payload.startswith(b'"'):  # A JSON serializer was given text that was JSON already.
            payload = msgspec.json.decode(payload, type=str).encode()
        if payload.count(b",") > MAX_REQUEST_VALUES:
            raise too_large(f"the request is over the limit of {MAX_REQUEST_VALUES:,} values")
        request = msgspec.json.decode(payload, type=Request)
        if op is not None:
            if request.op not in ("", op):
                raise bad_request(f"the route is for op {op[:50]!r}, but the body says {request.op[:50]!r}")
            request = msgspec.structs.replace(request, op=op)
        return Parsed("json", check_request(request), request.id, request.reply_to)
    except RequestError as error:
        fault = error
    except _JSON_FAULTS as error:
        fault = bad_request(str(error))
    try:
        envelope = msgspec.json.decode(payload, type=Addressed)
    except _JSON_FAULTS:
        envelope = Addressed()
    return Parsed("json", fault, envelope.id, envelope.reply_to)


def _parse_protobuf(payload: bytes) -> Parsed:
    try:
        message = requests_pb2.Request.FromString(payload)
    except DecodeError:
        message = requests_pb2.Request()
    if not (message.id or message.op):
        return Parsed("json", bad_request("a request is a JSON object in UTF-8 or a densketch.v1.Request"))
    request: Request | RequestError
    try:
        request = request_from_fields(request_fields(message))
    except RequestError as error:
        request = error
    return Parsed("protobuf", request, message.id[:MAX_ID_CHARS] or None, message.reply_to or None)
