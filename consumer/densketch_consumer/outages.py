"""Saying once, and then once a minute, that something is away; and when to try it again."""

import logging

from densketch.logs import Throttle, fields

log = logging.getLogger(__name__)

_RETRY_SECONDS = 0.5


class Outages:
    """By task, such as "snapshots": each fails and recovers by itself."""

    def __init__(self) -> None:
        self._throttle = Throttle()
        self._retry_at: dict[str, float] = {}

    def may_try(self, task: str, now: float) -> bool:
        return now >= self._retry_at.get(task, now)

    def failed(self, task: str, cause: object, now: float) -> None:
        self._retry_at[task] = now + _RETRY_SECONDS
        if self._throttle.allows(task, now):
            log.warning(f"{task} must wait", extra=fields(cause=str(cause)))

    def succeeded(self, task: str) -> None:
        if self._retry_at.pop(task, None) is not None:
            self._throttle.reset(task)
            log.info(f"{task} can go on")
