"""Takes requests from any transport, runs each in its lane, and sees that each gets exactly one outcome."""

import logging
import secrets
import time
from collections.abc import Callable
from typing import Protocol

from densketch.errors import RequestError
from densketch.wire.parse import Parsed
from densketch.wire.replies import Refusal, Reply
from densketch.wire.requests import Request
from densketch_snapshotter.metrics.catalogue import RequestMetrics
from densketch_snapshotter.mirror.view import View
from densketch_snapshotter.requests.handler import answer
from densketch_snapshotter.requests.lanes import SMALL_PAYLOAD, Lanes, size_of_payload, size_of_request
from densketch_snapshotter.requests.novel_only import answer_novel_only

log = logging.getLogger(__name__)


class Call(Protocol):
    """A request on its transport. Either `reply` succeeds once, or `drop` is called."""

    transport: str
    payload_bytes: int

    def parse(self) -> Parsed: ...

    def is_stale(self) -> bool:
        """Whether its sender has stopped waiting."""

    def reply(self, parsed: Parsed, reply: Reply) -> None:
        """May refuse an answer with `RequestError`, before any of it is sent. Never refuses a refusal."""

    def drop(self) -> None: ...


def new_reply_id() -> str:
    return secrets.token_hex(8)


class Dispatcher:
    def __init__(
        self, view: Callable[[], View], lanes: Lanes, metrics: RequestMetrics, novel_only: bool = False
    ) -> None:
        self._answer = answer_novel_only if novel_only else answer
        self._view = view
        self._lanes = lanes
        self._metrics = metrics

    def take(self, call: Call) -> None:
        """Returns at once."""
        start = time.monotonic()
        if call.is_stale():
            self._drop(call)
            return
        parsed = call.parse() if call.payload_bytes <= SMALL_PAYLOAD else None
        if parsed is None:
            size = size_of_payload(call.payload_bytes)
        elif isinstance(parsed.request, Request) and (contents := self._view().contents):
            size = size_of_request(parsed.request, contents.definition.template.dim)
        else:
            size = "small"
        try:
            self._lanes.submit(size, lambda: self._serve(call, parsed, start), call.payload_bytes)
        except RequestError as busy:
            self._refuse(call, parsed or call.parse(), busy, start)

    def _serve(self, call: Call, parsed: Parsed | None, start: float) -> None:
        if call.is_stale():
            self._drop(call)
            return
        parsed = parsed or call.parse()
        try:
            if isinstance(parsed.request, RequestError):
                raise parsed.request
            self._send(call, parsed, self._answer(parsed.request, self._view(), time.time()), "ok", start)
        except RequestError as error:
            self._refuse(call, parsed, error, start)
        except Exception:
            log.exception("a request failed")
            fault = RequestError("internal", "the snapshotter failed on this request; its log has the cause")
            self._refuse(call, parsed, fault, start)

    def _refuse(self, call: Call, parsed: Parsed, error: RequestError, start: float) -> None:
        try:
            self._send(call, parsed, Refusal.of(error), error.code, start)
        except Exception:
            log.exception("a refusal could not be sent")
            call.drop()

    def _send(self, call: Call, parsed: Parsed, reply: Reply, outcome: str, start: float) -> None:
        reply.id, reply.reply_id = parsed.id, new_reply_id()
        call.reply(parsed, reply)
        op = parsed.request.op if isinstance(parsed.request, Request) else "invalid"
        self._metrics.served(call.transport, op, outcome, time.monotonic() - start)

    def _drop(self, call: Call) -> None:
        self._metrics.dropped(call.transport)
        call.drop()
