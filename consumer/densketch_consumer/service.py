"""The consumer service: start up, follow the stream's definition, and save on the way out."""

import gc
import logging
import threading
import time
from collections.abc import Callable
from functools import partial

from densketch.durations import format_duration
from densketch.logs import fields
from densketch.service.process import run_services
from densketch.service.roster import Roster
from densketch.service.streams import Duty, Service
from densketch.service.warming import warm_up_once
from densketch.settings import ConsumerSettings
from densketch.stream.definition import Definition
from densketch_consumer.defining.agreement import agree
from densketch_consumer.defining.choices import contradictions, windowing_of
from densketch_consumer.defining.refit import refitting
from densketch_consumer.loop import Loop
from densketch_consumer.surroundings import Surroundings, surroundings

log = logging.getLogger(__name__)

_NAMES_LOGGED = 50
_ALLOCATIONS_A_COLLECTION = 50_000


def consumer(settings_of: Callable[[str], ConsumerSettings]) -> Service:
    # Each message is an object that the collector tracks, and it would keep walking each batch in vain.
    gc.set_threshold(_ALLOCATIONS_A_COLLECTION)
    return Service("consumer", lambda duty: _consume(settings_of(duty.topic), duty))


def run(settings: ConsumerSettings, stop: threading.Event) -> None:
    """Consume one topic until `stop` is set."""
    run_services(Roster.of(settings), [consumer(lambda _: settings)], stop)


def _consume(settings: ConsumerSettings, duty: Duty) -> None:
    windowing_of(settings.definition)  # A mistake in these must not wait for the end of the warm-up.
    with surroundings(settings) as around:
        duty.health, duty.registry = around.health, around.metrics.registry
        around.cluster.create_missing(
            filter(None, (settings.topic, settings.dead_letter_topic)), like=settings.topic
        )
        definition = agree(around, duty.stop)
        if definition and around.store.evicts_keys():
            log.warning("Redis may evict shards; set its maxmemory-policy to noeviction")
        while definition and not duty.stop.is_set():
            definition = _follow(around, definition, duty.stop)


def _follow(around: Surroundings, definition: Definition, stop: threading.Event) -> Definition | None:
    """Gives the definition to follow next, if any."""
    _announce(around.settings, definition)
    # Compiling can take longer than the group would wait between two polls.
    around.health.begin_compiling(time.monotonic())
    warm_up_once(definition.template, queries=False)
    loop = Loop(around, definition, partial(around.store.propose, definition))
    is_whole = False
    try:
        with refitting(around, definition):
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
