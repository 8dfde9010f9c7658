"""How the streams of a process share it. They have threads of their own, but one interpreter.

Threads that all want the interpreter spend its time on waking each other. So the more streams there are, the
less often each one polls, and those with work to do take turns at it.
"""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

# A small job gives up the GIL dozens of times, and by default would wait 5 ms for it each time.
# But every thread that waits for it wakes up this often, so the interval grows with the streams.
_SWITCH_INTERVAL_A_STREAM = 0.0002
_LONGEST_SWITCH_INTERVAL = 0.005
_FEW_STREAMS = 2
_MOST_SLOWING = 12.0

_slowing = 1.0


def set_size(streams: int) -> None:
    global _slowing
    _slowing = min(max(1.0, streams / _FEW_STREAMS), _MOST_SLOWING)
    sys.setswitchinterval(min(_SWITCH_INTERVAL_A_STREAM * max(1, streams), _LONGEST_SWITCH_INTERVAL))


def slowing() -> float:
    """How many times as long as in a process of its own a stream waits between two polls."""
    return _slowing


def fetching() -> dict[str, int]:
    """Defaults for a Kafka consumer. A longer wait delays no record: the broker answers once it has one."""
    return {
        "fetch.wait.max.ms": round(100 * _slowing),
        "fetch.queue.backoff.ms": round(10 * _slowing),
        "queued.max.messages.kbytes": round(65_536 / _slowing),
    }


class Turns:
    """Lets a few threads work at a time, in about the order in which they came.

    A turn runs out after `seconds`, so a stream that is stuck or endlessly busy keeps no other waiting.
    """

    def __init__(self, seconds: float, places: int = max(2, os.cpu_count() or 0)) -> None:
        self._seconds = seconds
        self._places = places
        self._queue = threading.Lock()
        self._changed = threading.Condition()
        self._ends: dict[int, float] = {}

    def take(self) -> None:
        """Waits, unless this thread has a turn that it has not given back."""
        if threading.get_ident() in self._ends:
            return
        with self._queue, self._changed:
            while True:
                now = time.monotonic()
                running = [end for end in self._ends.values() if end > now]
                if len(running) < self._places:
                    break
                self._changed.wait(min(running) - now)
            self._ends[threading.get_ident()] = now + self._seconds

    def give_back(self) -> None:
        with self._changed:
            self._ends.pop(threading.get_ident(), None)
            self._changed.notify()

    @contextmanager
    def taken(self) -> Iterator[None]:
        self.take()
        try:
            yield
        finally:
            self.give_back()


# Kernels run side by side on several cores. A survey does not, and it needs much memory.
READING = Turns(seconds=0.5)
FITTING = Turns(seconds=10.0, places=2)
# A broker that is asked for hundreds of topics at once answers too late.
CREATING = Turns(seconds=1.0, places=2)
