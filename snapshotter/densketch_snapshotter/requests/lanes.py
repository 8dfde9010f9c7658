"""Three queues with a thread each, so that a request waits only behind others of about its own size."""

import logging
import queue
import threading
from collections.abc import Callable
from typing import Literal, TypeAlias, get_args

from densketch.errors import RequestError
from densketch.logs import start_thread
from densketch.wire.requests import Request

log = logging.getLogger(__name__)

Size: TypeAlias = Literal["small", "medium", "large"]

SMALL_PAYLOAD = 32_768
_MEDIUM_PAYLOAD = 262_144
_SMALL_VALUES = 50_000
# Beyond this the sampler first calibrates itself, once for each merge.
_SMALL_ROWS = 4000
_MEDIUM_VALUES = 1_000_000
_EVENT_COST = 4  # of a sampled row's
_WAITING_BYTES = 32 * 2**20
_LEAST_CHARGE = 2048


def size_of_payload(length: int) -> Size:
    """For a request so long that even parsing it must wait its turn."""
    return "medium" if length <= _MEDIUM_PAYLOAD else "large"


def size_of_request(request: Request, dim: int) -> Size:
    rows = request.row_count if request.op in ("sample", "generate") else 0
    values = rows * dim * (_EVENT_COST if request.op == "generate" else 1)
    if (
        values > _MEDIUM_VALUES
        or request.op in ("drift_history", "timeline")
        or request.max_bytes is not None
    ):
        return "large"
    is_prepared = request.op in ("sample", "stats", "template") and not (request.has_span or request.novel)
    return "small" if is_prepared and rows <= _SMALL_ROWS and values <= _SMALL_VALUES else "medium"


class Lanes:
    def __init__(self, waiting_bytes: int = _WAITING_BYTES) -> None:
        self._room = dict.fromkeys(get_args(Size), waiting_bytes)
        self._lock = threading.Lock()
        self._queues: dict[Size, queue.SimpleQueue[tuple[Callable[[], None], int] | None]] = {}
        for size in get_args(Size):
            self._queues[size] = queue.SimpleQueue()
            start_thread(f"{size}-requests", self._work, size)

    def submit(self, size: Size, job: Callable[[], None], payload_bytes: int) -> None:
        """Raises `RequestError` when the lane is full."""
        charge = max(payload_bytes, _LEAST_CHARGE)
        with self._lock:
            if charge > self._room[size]:
                raise RequestError("busy", f"too many {size} requests are waiting; ask again later")
            self._room[size] -= charge
        self._queues[size].put((job, charge))

    def close(self) -> None:
        """The threads end when they have done what is waiting."""
        for waiting in self._queues.values():
            waiting.put(None)

    def _work(self, size: Size) -> None:
        while item := self._queues[size].get():
            job, charge = item
            try:
                job()
            except Exception:
                log.exception("a request could not be served")
            with self._lock:
                self._room[size] += charge
            del item, job  # Or the last payload would stay in memory while the lane is idle.
