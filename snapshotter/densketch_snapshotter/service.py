"""The snapshotter service: its parts put together for each stream, and its poll loop."""

import ctypes
import logging
import platform
import threading
import time
from collections.abc import Callable
from contextlib import closing

from starlette.routing import BaseRoute

from densketch.kafka import Cluster
from densketch.service import crowd
from densketch.service.health import Health
from densketch.service.process import run_services
from densketch.service.roster import Roster
from densketch.service.streams import Duty, Service, Streams
from densketch.service.warming import warm_up_once
from densketch.settings import SnapshotterSettings
from densketch.store import Store
from densketch_snapshotter.judging.judge import Policy
from densketch_snapshotter.metrics.catalogue import RequestMetrics
from densketch_snapshotter.metrics.gauges import GaugeCollector
from densketch_snapshotter.mirror.follower import Follower
from densketch_snapshotter.requests.dispatcher import Dispatcher
from densketch_snapshotter.requests.kafka.responder import Responder
from densketch_snapshotter.requests.lanes import Lanes
from densketch_snapshotter.requests.web.access import is_loopback
from densketch_snapshotter.requests.web.directory import Desk, Directory
from densketch_snapshotter.requests.web.routes import Api

log = logging.getLogger(__name__)

_M_ARENA_MAX = -8
# Well under the time for which the commands wait for an answer.
_PATIENCE = 8.0
# Replies are large, and of no use to anyone for long.
_SHORT_LIVED = {"retention.ms": "3600000", "segment.ms": "3600000"}


def snapshotter(settings_of: Callable[[str], SnapshotterSettings]) -> Service:
    if platform.libc_ver()[0] == "glibc":
        # With an arena a thread, each thread keeps the memory of its largest merge for ever.
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
    desks: dict[str, Desk] = {}

    def routes(streams: Streams) -> list[BaseRoute]:
        shared = streams.roster.shared
        assert isinstance(shared, SnapshotterSettings)
        if not (shared.token or is_loopback(shared.host)):
            log.warning("without --token only /metrics and the probes are served beyond loopback")
        return Directory(streams, desks, shared).routes()

    return Service("snapshotter", lambda duty: _serve(settings_of(duty.topic), duty, desks), routes)


def run(settings: SnapshotterSettings, stop: threading.Event) -> None:
    """Answer the requests for one stream until `stop` is set."""
    run_services(Roster.of(settings), [snapshotter(lambda _: settings)], stop)


def _serve(settings: SnapshotterSettings, duty: Duty, desks: dict[str, Desk]) -> None:
    metrics = RequestMetrics(settings.name, duty.registry)
    policy = Policy(settings.sensitivity, settings.mute, _PATIENCE)
    with (
        closing(Store(settings.redis, settings.name)) as store,
        closing(Follower(settings.name, store, policy)) as follower,
        closing(Lanes()) as lanes,
    ):
        duty.registry.register(GaugeCollector(lambda: follower.view, lambda: follower.drift))
        dispatcher = Dispatcher(lambda: follower.view, lanes, metrics, settings.novel_only)
        desks[settings.name] = Desk(Api(dispatcher, settings), follower)
        try:
            _create_topics(settings, duty)
            # Requests wait in Kafka, or go to other replicas, until there is something to answer from.
            while not (duty.stop.is_set() or follower.has_tried.wait(0.1)):
                _check(follower, duty.health)
            _check(follower, duty.health)
            with closing(Responder(settings, dispatcher, metrics)) as responder:
                while not duty.stop.is_set():
                    _check(follower, duty.health)
                    responder.poll()
                duty.health.not_ready = "stopping"
        finally:
            del desks[settings.name]


def _create_topics(settings: SnapshotterSettings, duty: Duty) -> None:
    duty.health.excuse(time.monotonic())
    with crowd.CREATING.taken():
        if not duty.stop.is_set():
            Cluster(settings).create_missing(
                [settings.request_topic, settings.reply_topic],
                _SHORT_LIVED,
                like=settings.topic,
                replication_factor=settings.replication_factor,
            )


def _check(follower: Follower, health: Health) -> None:
    if follower.failure is not None:
        raise follower.failure
    view = follower.view
    # The page needs few of the kernels, so the others wait until it has records to show.
    if view.contents and view.contents.totals:
        health.excuse(time.monotonic())
        warm_up_once(view.contents.definition.template)
    health.beat(time.monotonic())
    # Once Redis has been read, an outage leaves us ready: the last merge is worth serving.
    health.not_ready = view.problem if view.read_time is None else None
