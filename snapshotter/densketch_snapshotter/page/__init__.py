"""The live page: the files of static/, served as they are. They hold no data, so they need no token."""

from pathlib import Path

from starlette.responses import Response
from starlette.routing import BaseRoute, Route

_STATIC = Path(__file__).with_name("static")
# Not left to the system's table: a browser refuses a module that comes with the wrong type.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
# With Trusted Types and no policy, the browser itself refuses to turn any string into markup.
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
)
_HEADERS = {
    "content-security-policy": "; ".join(_POLICY),
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cache-control": "no-cache",
}


def page_routes(front: str = "index.html") -> list[BaseRoute]:
    """`front` is served at /."""
    parts = [file for file in sorted(_STATIC.rglob("*")) if file.suffix in _MEDIA_TYPES.keys() - {".html"}]
    static = (_route(f"/static/{file.relative_to(_STATIC).as_posix()}", file) for file in parts)
    return [_route("/", _STATIC / front), *static]


def _route(path: str, file: Path) -> Route:
    response = Response(file.read_bytes(), headers=_HEADERS, media_type=_MEDIA_TYPES[file.suffix])
    return Route(path, response, methods=["GET"])
