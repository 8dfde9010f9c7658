"""The routes of a process's streams.

/api/streams                a line for each stream, the unusual ones first
/streams/NAME/              a stream's page, and under it /api/OP
/, /api/OP                  with one topic, the same as under /streams/NAME/; with several, / is the overview
"""

import time
from collections.abc import Mapping
from typing import NamedTuple

import msgspec
from starlette.requests import Request as HttpRequest
from starlette.responses import Response
from starlette.routing import BaseRoute, Mount, Route
from starlette.types import ASGIApp, Receive, Scope, Send

from densketch.errors import RequestError
from densketch.service.streams import Streams
from densketch.settings import SnapshotterSettings
from densketch_snapshotter.mirror.follower import Follower
from densketch_snapshotter.ops.overview import Line, line_of, urgency
from densketch_snapshotter.page import page_routes
from densketch_snapshotter.requests.web.access import denial
from densketch_snapshotter.requests.web.routes import HEADERS, Api, refused


class Desk(NamedTuple):
    """What answers for one stream."""

    api: Api
    follower: Follower


class Directory:
    def __init__(self, streams: Streams, desks: Mapping[str, Desk], settings: SnapshotterSettings) -> None:
        self._streams = streams
        self._desks = desks
        self._settings = settings

    def routes(self) -> list[BaseRoute]:
        api = Route("/api/{op}", self, methods=["GET", "POST"])
        return [
            Route("/api/streams", self._overview, methods=["GET", "POST"]),
            api,
            Mount("/streams/{stream}", routes=[api, *page_routes()]),
            *page_routes("index.html" if self._streams.roster.is_single else "overview.html"),
        ]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        http = HttpRequest(scope)
        await (self._denied(http) or self._api_of(http.path_params.get("stream")))(scope, receive, send)

    def _denied(self, http: HttpRequest) -> Response | None:
        denied = denial(http.headers, self._settings)
        return refused(RequestError("forbidden", denied.message), denied.status) if denied else None

    def _api_of(self, name: str | None) -> ASGIApp:
        if name is None and not self._streams.roster.is_single:
            advice = "there are several streams here; ask /streams/NAME/api/OP, and /api/streams lists them"
            return refused(RequestError("bad_request", advice), 400)
        name = name or self._settings.name
        if desk := self._desks.get(name):
            return desk.api
        if self._streams.duties and all(duty.stream != name for duty in self._streams.duties):
            return refused(
                RequestError("bad_request", "no such stream is served; /api/streams lists them"), 404
            )
        cause = self._streams.problems().get(name, "the snapshotter has not started on this stream")
        return refused(RequestError("unavailable", cause), 503)

    def _overview(self, http: HttpRequest) -> Response:
        if denied := self._denied(http):
            return denied
        problems, now, lines = self._streams.problems(), time.time(), []
        for name, topic in dict.fromkeys((duty.stream, duty.topic) for duty in self._streams.duties):
            desk = self._desks.get(name)
            line = Line(name, topic, "starting")
            if desk:
                line = line_of(topic, desk.follower.view, desk.follower.drift, now)
            if name in problems:
                line = msgspec.structs.replace(line, state="failed", problem=problems[name])
            lines.append(line)
        body = msgspec.json.encode({"ok": True, "streams": sorted(lines, key=urgency)})
        return Response(body, headers=HEADERS, media_type="application/json")
