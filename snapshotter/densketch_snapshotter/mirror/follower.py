"""The background work: following Redis, and preparing what requests and scrapes would otherwise wait for."""

import logging
import threading
import time
from collections.abc import Callable

from densketch.errors import InputError
from densketch.logs import Throttle, fields, start_thread
from densketch.service import crowd
from densketch.store import Store
from densketch_snapshotter.judging.judge import Policy
from densketch_snapshotter.metrics.gauges import Value, drift_values
from densketch_snapshotter.mirror.mirror import Mirror
from densketch_snapshotter.mirror.view import View

log = logging.getLogger(__name__)

_POLL = 0.15
_RETRY = 0.5
# Drift is recomputed no more often than this, and in no more than about a tenth of the time.
_ANALYSIS_PAUSE = 0.5
_ANALYSIS_REST = 9
_LONGEST_REST = 10.0


class Follower:
    """Two threads. `view` is replaced whole, once it is prepared; `failure` is what ended the first."""

    def __init__(self, stream: str, store: Store, policy: Policy) -> None:
        self.view = View(stream=stream, problem="the snapshotter is still reading the stream from Redis")
        self.drift: list[Value] = []
        self.has_tried = threading.Event()
        self.failure: Exception | None = None
        self._mirror = Mirror(stream, store, policy)
        self._stop = threading.Event()
        self._throttle = Throttle()
        self._analysed: object = None
        self._analyse_again_at = 0.0
        self._threads = [
            start_thread("mirror", self._repeat, self._refresh),
            start_thread("analysis", self._repeat, self._analyse),
        ]

    def close(self) -> None:
        self._stop.set()
        for thread in self._threads:
            thread.join(timeout=2)

    def _repeat(self, step: Callable[[], float]) -> None:
        try:
            while not self._stop.wait(step() * crowd.slowing()):
                pass
        except Exception as error:
            self.failure = error

    def _refresh(self) -> float:
        before, self.view = self.view, self._mirror.refresh(time.time())
        self.has_tried.set()
        self._report(before, self.view)
        return _POLL if self.view.problem is None else _RETRY

    def _analyse(self) -> float:
        view, start = self.view, time.monotonic()
        basis = _basis(view)
        if basis == self._analysed and start < self._analyse_again_at:
            return _ANALYSIS_PAUSE
        try:
            self.drift = list(drift_values(view))
            rest = min(_LONGEST_REST, _ANALYSIS_REST * (time.monotonic() - start))
            if view.contents is not None and not view.contents.summarise(lambda: self._has_moved_on(start)):
                return 0.0
            self._analysed, self._analyse_again_at = basis, start + _LONGEST_REST * crowd.slowing()
        except Exception as error:  # It would fail again after a restart, and requests can go on without it.
            self.drift, rest = [], _LONGEST_REST
            if self._throttle.allows("analysis", start):
                is_bug = not isinstance(error, InputError)
                log.warning("the windows cannot be analysed", extra=fields(cause=str(error)), exc_info=is_bug)
        return max(_ANALYSIS_PAUSE, rest)

    def _has_moved_on(self, start: float) -> bool:
        return self._stop.is_set() or time.monotonic() - start > _LONGEST_REST

    def _report(self, before: View, view: View) -> None:
        if view.problem is None:
            if self._throttle.reset("redis"):
                log.info("following Redis again")
        elif self._throttle.allows("redis", time.monotonic()):
            doing = "answering from the last merge" if view.contents else "waiting for Redis"
            log.warning(doing, extra=fields(cause=view.problem))
        for partition, fault in view.faults.items() - before.faults.items():
            log.warning("a shard cannot be followed", extra=fields(partition=partition, cause=fault))
        if view.contents and (
            not before.contents or before.contents.definition is not view.contents.definition
        ):
            definition = view.contents.definition
            log.info("answering", extra=fields(definition=definition.id, shards=len(view.states)))


def _basis(view: View) -> object:
    """While this stays the same the stream is idle, and an analysis would seldom find anything new."""
    progress = [(state.next_offset, state.lag, len(state.periods)) for state in view.states.values()]
    return view.contents and view.contents.definition.id, progress, view.clock, view.reference, view.accepted
