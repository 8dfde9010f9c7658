"""Who may use the routes that hand out data."""

import hmac
import ipaddress
from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import urlsplit

from densketch.settings import SnapshotterSettings


class Denial(NamedTuple):
    status: int
    message: str


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def denial(headers: Mapping[str, str], settings: SnapshotterSettings) -> Denial | None:
    """Header names are in lower case, and values are Latin-1 as HTTP has them."""
    if settings.token:
        scheme, _, given = headers.get("authorization", "").partition(" ")
        matches = hmac.compare_digest(given.strip().encode("latin-1", "replace"), settings.token.encode())
        if matches and scheme.lower() == "bearer":
            return None
        return Denial(401, "send the snapshotter's token in the header 'Authorization: Bearer TOKEN'")
    if not is_loopback(settings.host):
        return Denial(403, "beyond loopback this route needs a token; start the snapshotter with --token")
    # A web page can point its own name at 127.0.0.1, but the browser then sends that name as Host.
    host = headers.get("host", "")
    if not is_loopback(_hostname(host)):
        return Denial(403, "without --token this route answers only under the name localhost or 127.0.0.1")
    is_foreign = "origin" in headers and headers["origin"] != f"http://{host}"
    if is_foreign or headers.get("sec-fetch-site", "none") not in ("none", "same-origin"):
        return Denial(403, "without --token this route does not answer other sites' pages")
    return None


def _hostname(authority: str) -> str:
    try:
        return "" if "@" in authority else urlsplit(f"//{authority}").hostname or ""
    except ValueError:
        return ""
