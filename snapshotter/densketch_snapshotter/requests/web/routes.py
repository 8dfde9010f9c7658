"""The ops as HTTP routes: GET or POST /api/OP for JSON, /api/sample.csv and /api/generate.jsonl.

`directory.py` has checked who asks.
"""

import asyncio
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import msgspec
from starlette.datastructures import QueryParams
from starlette.requests import ClientDisconnect
from starlette.requests import Request as HttpRequest
from starlette.responses import Response, StreamingResponse
from starlette.types import Receive, Scope, Send

from densketch.errors import RequestError
from densketch.limits import MAX_MESSAGE_BYTES
from densketch.records.csv_text import csv_chunks
from densketch.settings import SnapshotterSettings
from densketch.wire.parse import Parsed, parse_request, request_from_fields
from densketch.wire.parts import json_chunks
from densketch.wire.replies import Events, Refusal, Reply, Sample
from densketch.wire.requests import bad_request, too_large
from densketch_snapshotter.requests.dispatcher import Dispatcher

STATUS_OF_CODE = {
    "bad_request": 400,
    "forbidden": 403,
    "unknown_segment": 404,
    "empty": 404,
    "no_reference": 409,
    "too_large": 413,
    "busy": 429,
    "internal": 500,
    "warming_up": 503,
    "unavailable": 503,
}
HEADERS = {"cache-control": "no-store", "x-content-type-options": "nosniff"}
_CSV_HEADERS = {**HEADERS, "content-disposition": 'attachment; filename="sample.csv"'}
_CSV_VALUES_A_CHUNK = 10_000
_LINES_HEADERS = {**HEADERS, "content-disposition": 'attachment; filename="events.jsonl"'}
_LINES_A_CHUNK = 1000
_OP_OF_FILE = {"sample.csv": "sample", "generate.jsonl": "generate"}
# Rows stay in memory until their reader has taken them, however slow it is. One largest sample fits.
_UNREAD_BYTES = 200 * 2**20
_SMALL_REPLY_BYTES = 2**20


class HttpCall:
    transport = "http"

    def __init__(self, parse: Callable[[], Parsed], payload_bytes: int, patience: float) -> None:
        self.parse = parse
        self.payload_bytes = payload_bytes
        self._deadline = time.monotonic() + patience
        self._loop = asyncio.get_running_loop()
        self.outcome: asyncio.Future[Reply] = self._loop.create_future()

    def is_stale(self) -> bool:
        return self.outcome.done() or time.monotonic() > self._deadline

    def reply(self, parsed: Parsed, reply: Reply) -> None:
        self._settle(reply)

    def drop(self) -> None:
        self._settle(Refusal.of(RequestError("busy", "the request waited too long for its turn")))

    def _settle(self, reply: Reply) -> None:
        def settle() -> None:
            if not self.outcome.done():
                self.outcome.set_result(reply)

        with suppress(RuntimeError):  # The server has shut down.
            self._loop.call_soon_threadsafe(settle)


class Api:
    """Runs on the server's event loop, which it never holds up: the lanes and the thread pool do the work."""

    def __init__(self, dispatcher: Dispatcher, settings: SnapshotterSettings) -> None:
        self._dispatcher = dispatcher
        self._settings = settings
        self._unread = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        http = HttpRequest(scope, receive)
        route = http.path_params["op"]
        try:
            reply = await self._ask(http, _OP_OF_FILE.get(route, route))
        except ClientDisconnect:
            return
        size = reply.rows.nbytes if isinstance(reply, Sample) else 0
        size += sum(map(len, reply.events)) if isinstance(reply, Events) else 0
        if size > _SMALL_REPLY_BYTES and self._unread + size > _UNREAD_BYTES:
            reply, size = Refusal.of(RequestError("busy", "large samples are being downloaded; ask later")), 0
        self._unread += size
        try:
            await _response(reply, route in _OP_OF_FILE)(scope, receive, send)
        finally:
            self._unread -= size

    async def _ask(self, http: HttpRequest, op: str) -> Reply:
        body = bytearray()
        async for chunk in http.stream():
            body += chunk
            if len(body) > MAX_MESSAGE_BYTES:
                return Refusal.of(too_large(f"the request is over the limit of {MAX_MESSAGE_BYTES:,} bytes"))
        query = http.query_params
        if body and query:
            return Refusal.of(bad_request("give the fields in the URL or in the body, not in both"))
        call = HttpCall(
            lambda: parse_request(bytes(body), op) if body else _parse_query(query, op),
            len(body),
            self._settings.max_request_age,
        )
        self._dispatcher.take(call)
        return await call.outcome


def _parse_query(query: QueryParams, op: str) -> Parsed:
    """`columns` is repeated for each name; `where` and `points` are JSON."""
    fields: dict[str, Any] = {}
    try:
        for name in query:
            values = query.getlist(name)
            if name != "columns" and len(values) > 1:
                raise bad_request(f"{name!r} is given twice")
            fields[name] = values if name == "columns" else _query_value(name, values[0])
        if fields.setdefault("op", op) != op:
            raise bad_request("the route names the op; leave 'op' out")
        request = request_from_fields(fields)
    except RequestError as error:
        return Parsed("json", error)
    return Parsed("json", request, request.id)


def _query_value(name: str, text: str) -> object:
    if name not in ("count", "seed", "first", "where", "heap_only", "novel", "points", "max_bytes", "bins"):
        return text
    try:
        return msgspec.json.decode(text)
    except (msgspec.DecodeError, RecursionError) as error:
        raise bad_request(f"{name!r} must be written as in JSON ({error})") from None


def refused(error: RequestError, status: int) -> Response:
    headers = HEADERS | ({"www-authenticate": "Bearer"} if status == 401 else {})
    return Response(msgspec.json.encode(Refusal.of(error)), status, headers, "application/json")


def _response(reply: Reply, as_file: bool) -> Response:
    if isinstance(reply, Refusal):
        return Response(
            msgspec.json.encode(reply), STATUS_OF_CODE[reply.error.code], HEADERS, "application/json"
        )
    if as_file and isinstance(reply, Sample):
        return StreamingResponse(_csv(reply), 200, _CSV_HEADERS, "text/csv; charset=utf-8")
    if as_file and isinstance(reply, Events):
        starts = range(0, len(reply.events), _LINES_A_CHUNK)
        chunks = (b"\n".join([*reply.events[start : start + _LINES_A_CHUNK], b""]) for start in starts)
        return StreamingResponse(chunks, 200, _LINES_HEADERS, "application/jsonl")
    return StreamingResponse(json_chunks(reply), 200, HEADERS, "application/json")


def _csv(sample: Sample) -> Iterator[str]:
    yield from csv_chunks(sample.columns, sample.rows[:0])
    step = max(1, _CSV_VALUES_A_CHUNK // len(sample.columns))
    for start in range(0, len(sample.rows), step):
        some = msgspec.structs.replace(sample, rows=sample.rows[start : start + step])
        _, *lines = csv_chunks((), some.rows_with_text())
        yield from lines
