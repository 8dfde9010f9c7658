"""A stream that started on too few records rebuilds itself once more have come, and keeps its history."""

import logging
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace

from densketch.errors import DensketchError, SettingsError, UnavailableError
from densketch.logs import fields, start_thread
from densketch.service import crowd
from densketch.settings import DefinitionSettings
from densketch.store import Store
from densketch.stream.definition import Definition
from densketch_consumer.defining import rebuild
from densketch_consumer.defining.starting import next_refit
from densketch_consumer.surroundings import Surroundings

log = logging.getLogger(__name__)

_LOOK_SECONDS = 2.0
_RETRY_SECONDS = 30.0


@contextmanager
def refitting(around: Surroundings, definition: Definition) -> Iterator[None]:
    """Works beside the poll loop, which follows the new definition as it would after any rebuild."""
    stop = threading.Event()
    is_needed = definition.refit_at or definition.is_refit
    thread = start_thread("refit", _watch, around, definition, stop) if is_needed else None
    try:
        yield
    finally:
        stop.set()
        if thread:
            thread.join()


def _watch(around: Surroundings, current: Definition, stop: threading.Event) -> None:
    settings, pause = around.settings, _LOOK_SECONDS
    while not stop.wait(pause):
        try:
            with closing(Store(settings.redis, settings.name)) as store:  # A store is for one thread.
                if current.is_refit:
                    with suppress(SettingsError):  # The consumer that was allowed to refit may do this too.
                        store.drop_former()
                while current.refit_at and not refit_if_due(replace(around, store=store), current, stop):
                    if stop.wait(max(_LOOK_SECONDS, settings.snapshot_interval)):
                        break
            return
        except UnavailableError as error:
            pause = _RETRY_SECONDS
            log.info("refitting must wait", extra=fields(cause=str(error)))
        except DensketchError as error:
            log.warning(
                "the grid was fitted to few records and stays so; refitting needs the operator's permissions "
                "(docs/how-to/secure.md), and `densketch rebuild --keep-history` does the same",
                extra=fields(cause=str(error)),
            )
            return


def refit_if_due(around: Surroundings, current: Definition, stop: threading.Event) -> bool:
    """True once `current` is replaced."""
    store, settings = around.store, around.settings
    before = rebuild.states_of(around, current)
    read = sum(max(state.n, state.messages) for state in before.values())
    if read < current.refit_at:
        return False
    stored, pending = store.definition(), store.definition("next")
    if stored is None or stored.id != current.id:
        return stored is not None
    if pending and not pending.is_refit:
        return False  # The user has begun a rebuild.
    kept = DefinitionSettings(features=settings.definition.features)
    inheriting = replace(settings, definition=kept, start=None, warmup_records=1)
    with crowd.FITTING.taken():
        plan = rebuild.plan(inheriting, stop, keep_history=True)
    if not plan.resumed:
        refit_at = next_refit(plan.fitted, settings.warmup_records, read)
        plan = replace(plan, definition=replace(plan.definition, refit_at=refit_at, is_refit=True))
    log.info("fitting the grid again, to more records", extra=fields(records=plan.fitted))
    return rebuild.run(inheriting, plan, stop, lambda done, total: None)
