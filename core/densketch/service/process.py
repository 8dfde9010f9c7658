"""A process that runs one service or both, on every topic of its roster, behind one HTTP port."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress

from prometheus_client import CollectorRegistry, ProcessCollector, disable_created_metrics

from densketch.errors import UnavailableError
from densketch.kafka import Cluster
from densketch.logs import Throttle, fields
from densketch.service import crowd
from densketch.service.http import address_of, make_app, serving
from densketch.service.roster import Roster
from densketch.service.streams import Service, Streams

log = logging.getLogger(__name__)

_LISTING_SECONDS = 5.0
_OPEN_FILES = 65_536


def run_services(
    roster: Roster,
    services: Sequence[Service],
    stop: threading.Event,
    on_listening: Callable[[str], None] | None = None,
) -> None:
    """Until `stop` is set, or no listed stream is left that works."""
    _tune_process()
    streams, registry = Streams(roster, services), CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(streams)
    routes = [route for service in services for route in service.routes(streams)]
    cluster = Cluster(roster.shared) if roster.pattern else None
    topics = roster.topics(cluster.topics() if cluster else ())
    if not topics:
        log.warning("no topic matches --topic-pattern yet; it must match a whole name")
    with serving(make_app(registry, streams, routes), roster.shared) as port, closing(streams):
        _serve(streams, topics)
        if on_listening:
            on_listening(address_of(roster.shared.host, port))
        listings, warnings = Throttle(_LISTING_SECONDS), Throttle()
        while not stop.wait(0.1):
            streams.raise_if_all_failed()
            if cluster and listings.allows("topics", time.monotonic()):
                try:
                    _serve(streams, roster.topics(cluster.topics()))
                except UnavailableError as error:
                    if warnings.allows("topics", time.monotonic()):
                        log.warning("new topics cannot be looked for", extra=fields(cause=str(error)))
    streams.raise_if_all_failed()
    log.info("stopped")


def _serve(streams: Streams, topics: Sequence[str]) -> None:
    crowd.set_size(len(topics))
    streams.serve(topics)


def _tune_process() -> None:
    disable_created_metrics()  # type: ignore[no-untyped-call]
    # Each stream's Kafka clients hold dozens of descriptors, and the usual limit is 1,024.
    with suppress(ImportError, OSError, ValueError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        most = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES)
        if 0 <= soft < most:
            resource.setrlimit(resource.RLIMIT_NOFILE, (most, hard))
