"""run: both services in one process, with a Redis of its own unless one is named."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from densketch.errors import UnavailableError
from densketch.logs import fields
from densketch.settings import RunSettings, SnapshotterSettings
from densketch_cli.commands.services import Logging, importing, long_running
from densketch_cli.configuration.binding import PerTopic
from densketch_cli.options.redis_choice import RedisChoice
from densketch_cli.options.topics import Topics
from densketch_cli.terminal import show

log = logging.getLogger(__name__)


def run(
    *,
    consuming: PerTopic[RunSettings],
    answering: PerTopic[SnapshotterSettings],
    topics: Topics,
    state: RedisChoice,
    logging: Logging,
) -> None:
    """Sketch topics and serve their page, in one process.

    This is the consumer and the snapshotter together. With no --redis it keeps its state in --data-dir, in
    a redis-server of its own. A new stream has --events, --bad-values missing and --retention 25h.

    densketch run --kafka localhost:9092 --topic orders
    densketch run --topic orders,payments --topic-pattern 'shop[.].*' --redis redis://localhost:6379
    """
    with long_running(logging) as stop:
        roster = topics.roster(answering, consuming)
        state.refuse_both()
        with importing():
            from densketch.service.process import run_services
            from densketch_consumer.service import consumer
            from densketch_snapshotter.service import snapshotter

        with _redis(state, stop) as url:
            services = (
                consumer(consuming.with_default(redis=url)),
                snapshotter(answering.with_default(redis=url)),
            )
            # Whoever reads JSON logs has the address in them, and expects no other lines.
            run_services(roster, services, stop, _announce if logging.log_format == "text" else None)


def _announce(address: str) -> None:
    show(f"The page is at {address}/")


@contextmanager
def _redis(state: RedisChoice, stop: threading.Event) -> Iterator[str]:
    from densketch_cli.processes.data_folder import default_folder, own_redis

    if state.redis:
        yield state.redis
        return
    folder = state.data_dir or default_folder()
    with own_redis(folder) as own:
        log.info("keeping the state", extra=fields(folder=folder))
        own.server.on_end(stop.set)
        yield own.url
        if not own.server.running:
            raise UnavailableError(
                f"redis-server ended ({own.server.last_line()}); start again, and no count is lost"
            )
