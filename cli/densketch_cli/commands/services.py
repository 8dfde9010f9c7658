"""The two long-running services."""

import gc
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from threading import Event

from densketch import logs
from densketch.errors import DensketchError
from densketch.settings import ConsumerSettings, SnapshotterSettings
from densketch_cli.configuration.binding import PerTopic
from densketch_cli.exit_codes import Exit, exit_code
from densketch_cli.options.topics import Topics
from densketch_cli.processes.stopping import stop_on_signals

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Logging:
    log_format: logs.LogFormat = "text"
    log_level: str = "info"


def consumer(*, settings: PerTopic[ConsumerSettings], topics: Topics, logging: Logging) -> None:
    """Sketch topics, and write the sketches to Redis.

    Run several to share the partitions. The first one fixes the stream's features, grid and windows, and
    the others adopt them. Serves /metrics, /healthz and /readyz.

    densketch consumer --kafka localhost:9092 --redis redis://localhost:6379 --topic orders
    densketch consumer --topic orders --features price,quantity,country --segment-by region
    densketch consumer --topic orders,payments --topic-pattern 'shop[.].*'
    """
    with long_running(logging) as stop:
        with importing():
            from densketch.service.process import run_services
            from densketch_consumer.service import consumer

        run_services(topics.roster(settings), [consumer(settings)], stop)


def snapshotter(*, settings: PerTopic[SnapshotterSettings], topics: Topics, logging: Logging) -> None:
    """Merge the sketches, and answer requests.

    It also serves the metrics and the page. It keeps no state of its own, so several can run side by side.

    densketch snapshotter --kafka localhost:9092 --redis redis://localhost:6379 --topic orders
    """
    with long_running(logging) as stop:
        with importing():
            from densketch.service.process import run_services
            from densketch_snapshotter.service import snapshotter

        run_services(topics.roster(settings), [snapshotter(settings)], stop)


@contextmanager
def importing() -> Iterator[None]:
    """Modules are no garbage, and looking for some among them takes a sixth of the time to import them."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def long_running(options: Logging) -> Iterator[Event]:
    stop = stop_on_signals()
    logs.configure(options.log_format, options.log_level)
    try:
        yield stop
    except DensketchError as error:
        if options.log_format != "json":
            raise
        log.error("%s", error)
        raise Exit(exit_code(error)) from None
