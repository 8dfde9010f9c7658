"""A span of a running stream as the sketches of a reference."""

from densketch.client import Client
from densketch.client.arguments import Scope
from densketch.sketch import DensitySketch
from densketch.stream.definition import WHOLE_STREAM


def fetch_span(client: Client, scope: Scope) -> tuple[dict[str, DensitySketch], str]:
    """One sketch a segment, so that each can later be compared with its own past, and the span in words."""
    stats = client.stats(**scope)
    # `last` would move between two requests.
    start, end = (stats.span.start, stats.span.end) if stats.span else (None, None)
    names = [each.name for each in stats.segments if each.n and scope.get("segment") in (None, each.name)]
    if not names:
        names = [str(scope.get("segment") or WHOLE_STREAM)]
    sketches = {name: client.sketch(start=start, end=end, segment=name or None) for name in names}
    return sketches, f"{start} to {end}" if stats.span else "all time"
