"""Work that goes on after the question that asked for it has been answered without it."""

import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import Future, wait
from itertools import takewhile
from typing import Any, TypeVar

from densketch.logs import start_thread

Key = TypeVar("Key", bound=Hashable)
Result = TypeVar("Result")

_WINDOWS_KEPT = 1500
_VERDICTS_KEPT = 8
# Shares of the patience. A history that cannot be whole in time takes just these two.
_TRIAL_SHARE, _VERDICT_SHARE = 1 / 8, 1 / 16


class Backlog:
    """Does the jobs last asked for first, on a thread that lives only while there are any.

    It remembers `size` jobs or their results. One that failed is done again when it is next asked for.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        self._lock = threading.Lock()
        self._futures: OrderedDict[Hashable, Future[Any]] = OrderedDict()
        self._waiting: dict[Hashable, Callable[[], object]] = {}
        self._is_working = False

    def ask(self, jobs: Mapping[Key, Callable[[], Result]]) -> dict[Key, Future[Result]]:
        """The last of `jobs` is the most urgent."""
        with self._lock:
            for key, job in jobs.items():
                known = self._futures.pop(key, None)
                is_new = known is None or (known.done() and known.exception() is not None)
                self._futures[key] = Future() if known is None or is_new else known
                if self._waiting.pop(key, None) or is_new:
                    self._waiting[key] = job
            futures = {key: self._futures[key] for key in jobs}
            while len(self._futures) > max(self._size, len(jobs)):
                oldest, future = self._futures.popitem(last=False)
                if self._waiting.pop(oldest, None):
                    future.cancel()
            if self._waiting and not self._is_working:
                start_thread("backlog", self._work)
                self._is_working = True
        return futures

    def _work(self) -> None:
        while True:
            with self._lock:
                if not self._waiting:
                    self._is_working = False
                    return
                key, job = self._waiting.popitem()
                future = self._futures[key]
            try:
                future.set_result(job())
            except Exception as error:
                future.set_exception(error)


class Backlogs:
    """The two things that `drift_history` waits for. Neither holds up the other."""

    def __init__(self, patience: float = math.inf) -> None:
        """`patience` is the longest that a question may wait, in seconds."""
        self.patience = min(patience, threading.TIMEOUT_MAX / 2)
        self._outlines, self._verdicts = Backlog(_WINDOWS_KEPT), Backlog(_VERDICTS_KEPT)

    def outlines(self, jobs: Mapping[Key, Callable[[], Result]]) -> dict[Key, Result]:
        """The results of the last jobs: of one at least, and of all if their pace allows it."""
        futures, trial = self._outlines.ask(jobs), _TRIAL_SHARE * self.patience
        waiting = [future for future in futures.values() if not future.done()]
        if len(wait(waiting, trial).done) >= _TRIAL_SHARE * len(jobs):
            wait(waiting, self.patience - trial)
        *earlier, last = futures
        futures[last].result()
        # A gap among the windows would pass for a silence.
        ready = [last, *takewhile(lambda key: futures[key].done(), reversed(earlier))]
        return {key: futures[key].result() for key in reversed(ready)}

    def verdicts(self, job: Callable[[], Result]) -> Result | None:
        """None unless they are known but for a moment's work."""
        (future,) = self._verdicts.ask({object(): job}).values()
        return future.result() if wait([future], _VERDICT_SHARE * self.patience).done else None
