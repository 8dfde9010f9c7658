"""The snapshotter service: its parts put together, and its poll loop."""

import ctypes
import gc
import logging
import platform
import sys
import threading
import time
from contextlib import closing

from prometheus_client import CollectorRegistry, ProcessCollector, disable_created_metrics
from starlette.routing import BaseRoute

from densketch.kafka import Cluster
from densketch.service.health import Health
from densketch.service.http import make_app, serving
from densketch.settings import SnapshotterSettings
from densketch.store import Store
from densketch_snapshotter.judging.judge import Policy
from densketch_snapshotter.metrics.catalogue import RequestMetrics
from densketch_snapshotter.metrics.gauges import GaugeCollector
from densketch_snapshotter.mirror.follower import Follower
from densketch_snapshotter.page import page_routes
from densketch_snapshotter.requests.dispatcher import Dispatcher
from densketch_snapshotter.requests.kafka.responder import Responder
from densketch_snapshotter.requests.lanes import Lanes
from densketch_snapshotter.requests.web.access import is_loopback
from densketch_snapshotter.requests.web.routes import api_routes

log = logging.getLogger(__name__)

# A small request gives up the GIL dozens of times, and by default would wait 5 ms for it each time.
_SWITCH_INTERVAL = 0.0002
_M_ARENA_MAX = -8
# Well under the time for which the commands wait for an answer.
_PATIENCE = 8.0
# Replies are large, and of no use to anyone for long.
_SHORT_LIVED = {"retention.ms": "3600000", "segment.ms": "3600000"}


def run(settings: SnapshotterSettings, stop: threading.Event) -> None:
    """Answer requests until `stop` is set."""
    _tune_process()
    disable_created_metrics()  # type: ignore[no-untyped-call]
    registry, health = CollectorRegistry(), Health(time.monotonic())
    ProcessCollector(registry=registry)
    metrics = RequestMetrics(settings.name, registry)
    policy = Policy(settings.sensitivity, settings.mute, _PATIENCE)
    if not (settings.token or is_loopback(settings.host)):
        log.warning("without --token only /metrics and the probes are served beyond loopback")
    with (
        closing(Store(settings.redis, settings.name)) as store,
        closing(Follower(settings.name, store, policy)) as follower,
        closing(Lanes()) as lanes,
    ):
        registry.register(GaugeCollector(lambda: follower.view, lambda: follower.drift))
        dispatcher = Dispatcher(lambda: follower.view, lanes, metrics)
        with serving(make_app(registry, health, _routes(dispatcher, settings)), settings):
            Cluster(settings).create_missing(
                [settings.request_topic, settings.reply_topic],
                _SHORT_LIVED,
                like=settings.topic,
                replication_factor=settings.replication_factor,
            )
            # Requests wait in Kafka, or go to other replicas, until there is something to answer from.
            while not (stop.is_set() or follower.has_tried.wait(0.1)):
                _check(follower, health)
            # A full collection would walk all that numba has loaded, and stall every request meanwhile.
            gc.freeze()
            with closing(Responder(settings, dispatcher, metrics)) as responder:
                while not stop.is_set():
                    _check(follower, health)
                    responder.poll()
                health.not_ready = "stopping"
    log.info("stopped")


def _tune_process() -> None:
    sys.setswitchinterval(_SWITCH_INTERVAL)
    if platform.libc_ver()[0] == "glibc":
        # With an arena a thread, each thread keeps the memory of its largest merge for ever.
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def _routes(dispatcher: Dispatcher, settings: SnapshotterSettings) -> list[BaseRoute]:
    """What is served beside /metrics and the probes."""
    return [*api_routes(dispatcher, settings), *page_routes()]


def _check(follower: Follower, health: Health) -> None:
    if follower.failure is not None:
        raise follower.failure
    health.beat(time.monotonic())
    # Once Redis has been read, an outage leaves us ready: the last merge is worth serving.
    health.not_ready = follower.view.problem if follower.view.read_time is None else None
