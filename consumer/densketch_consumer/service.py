"""The consumer service: start up, follow the stream's definition, and save on the way out."""

import gc
import logging
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial

from densketch.durations import format_duration
from densketch.kafka import Cluster
from densketch.logs import fields
from densketch.service.health import Health
from densketch.service.http import make_app, serving
from densketch.settings import ConsumerSettings
from densketch.sketch import warm_up
from densketch.store import Store
from densketch.stream.definition import Definition
from densketch_consumer.decode import connect_registry
from densketch_consumer.defining.agreement import agree
from densketch_consumer.defining.choices import contradictions, windowing_of
from densketch_consumer.loop import Loop, Surroundings
from densketch_consumer.metrics import Metrics

log = logging.getLogger(__name__)

_NAMES_LOGGED = 50
_ALLOCATIONS_A_COLLECTION = 50_000


@contextmanager
def surroundings(settings: ConsumerSettings) -> Iterator[Surroundings]:
    url = settings.schema_registry
    with closing(Store(settings.redis, settings.name)) as store:
        yield Surroundings(
            settings,
            Cluster(settings),
            store,
            connect_registry(url, settings.registry_properties, settings.topic) if url else None,
            Metrics(settings.name),
            Health(time.monotonic()),
        )


def run(settings: ConsumerSettings, stop: threading.Event) -> None:
    """Consume until `stop` is set."""
    windowing_of(settings.definition)  # A mistake in these must not wait for the end of the warm-up.
    with (
        surroundings(settings) as around,
        serving(make_app(around.metrics.registry, around.health), settings),
    ):
        around.cluster.create_missing(
            filter(None, (settings.topic, settings.dead_letter_topic)), like=settings.topic
        )
        definition = agree(around, stop)
        if definition and around.store.evicts_keys():
            log.warning("Redis may evict shards; set its maxmemory-policy to noeviction")
        while definition and not stop.is_set():
            definition = _follow(around, definition, stop)
    log.info("stopped")


def _follow(around: Surroundings, definition: Definition, stop: threading.Event) -> Definition | None:
    """Gives the definition to follow next, if any."""
    _announce(around.settings, definition)
    # Compiling can take longer than the group would wait between two polls.
    around.health.begin_compiling(time.monotonic())
    warm_up(definition.template, queries=False)
    # Each message is an object that the collector tracks. Left alone, it would keep
    # walking each batch, and all that numba has loaded, to find no cycle.
    gc.freeze()
    gc.set_threshold(_ALLOCATIONS_A_COLLECTION)
    loop = Loop(around, definition, partial(around.store.propose, definition))
    is_whole = False
    try:
        while not stop.is_set() and not loop.successor:
            loop.step()
        is_whole = not loop.successor
    finally:
        # After an exception a shard may be half updated. Its records are still in Kafka.
        if not loop.close(save=is_whole):
            log.warning("the last snapshot failed; the next owner will read its records again")
    return loop.successor


def _announce(settings: ConsumerSettings, definition: Definition) -> None:
    names = [column.name for column in definition.columns]
    texts = [column.name for column in definition.columns if column.categories is not None]
    details = fields(
        definition=definition.id,
        columns=len(names),
        features=names[:_NAMES_LOGGED],
        as_text=texts[:_NAMES_LOGGED],
        left_out=dict(list(definition.left_out.items())[:_NAMES_LOGGED]),
        window=format_duration(definition.window),
        retention=format_duration(definition.retention),
    )
    log.info("following the stream's definition", extra=details)
    if differences := contradictions(settings.topic, settings.definition, definition):
        log.warning(
            "the stream was rebuilt; change these settings, or this consumer will not start again",
            extra=fields(differences=differences),
        )
