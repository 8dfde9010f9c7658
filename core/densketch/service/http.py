"""The HTTP server of a service: /metrics, /healthz, /readyz, and whatever routes the service adds."""

import logging
import socket
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

import uvicorn
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import BaseRoute, Route

from densketch.errors import SettingsError
from densketch.logs import fields
from densketch.settings import ServiceSettings

log = logging.getLogger(__name__)


class Probed(Protocol):
    """Each gives the reason, or None when all is well."""

    @property
    def not_ready(self) -> str | None: ...

    def not_alive(self, now: float) -> str | None: ...


def _verdict(problem: str | None) -> Response:
    return PlainTextResponse(f"{problem or 'ok'}\n", status_code=503 if problem else 200)


def make_app(
    registry: CollectorRegistry,
    health: Probed,
    routes: Sequence[BaseRoute] = (),
    middleware: Sequence[Middleware] = (),
) -> Starlette:
    def metrics(request: Request) -> Response:
        encode, content_type = choose_encoder(request.headers.get("accept", ""))
        return Response(encode(registry), headers={"content-type": content_type})

    async def healthz(request: Request) -> Response:
        return _verdict(health.not_alive(time.monotonic()))

    async def readyz(request: Request) -> Response:
        return _verdict(health.not_ready)

    own = [Route("/metrics", metrics), Route("/healthz", healthz), Route("/readyz", readyz)]
    return Starlette(routes=[*own, *routes], middleware=middleware)


def address_of(host: str, port: int) -> str:
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


@contextmanager
def serving(app: Starlette, settings: ServiceSettings) -> Iterator[int]:
    """Serve on a thread of its own. Gives the port."""
    is_v6 = ":" in settings.host
    try:
        listener = socket.create_server(
            (settings.host, settings.port), family=socket.AF_INET6 if is_v6 else socket.AF_INET
        )
    except OSError as error:
        raise SettingsError(
            f"cannot listen on {settings.host}:{settings.port} ({error.strerror}); change --port or --host"
        ) from None
    # asyncio leaves Nagle's delay on for sockets that it did not make; connections inherit this.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    port: int = listener.getsockname()[1]
    config = uvicorn.Config(
        app, log_config=None, access_log=False, lifespan="off", ws="none", timeout_graceful_shutdown=2
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), name="http", daemon=True)
    thread.start()
    log.info("serving", extra=fields(address=address_of(settings.host, port)))
    try:
        yield port
    finally:
        server.should_exit = True
        thread.join(timeout=3)
        listener.close()
