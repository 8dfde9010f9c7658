"""Waiting for something that another process does."""

import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def wait_until(look: Callable[[], T], what: str, timeout: float = 60, interval: float = 0.1) -> T:
    """Returns the first true result of `look`. `what` completes "waited for ..." in the failure."""
    deadline = time.monotonic() + timeout
    while not (seen := look()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout:g} s for {what}")
        time.sleep(interval)
    return seen


def wait_for_value(look: Callable[[], object], expected: object, what: str, timeout: float = 60) -> None:
    """Waits until `look` returns `expected`; the failure says what it returned last."""
    try:
        wait_until(lambda: look() == expected, f"{what} to be {expected!r}", timeout)
    except TimeoutError as error:
        raise TimeoutError(f"{error}; it is {look()!r}") from None
