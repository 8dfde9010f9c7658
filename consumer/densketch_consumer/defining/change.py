"""Changing a stream's retention and segment limit in place.

No sketch depends on either, so a successor that differs in nothing else takes over the stored state as it is.
The running services follow it as they follow any new definition.
"""

import secrets
from collections.abc import Iterable
from dataclasses import replace

from densketch.errors import SettingsError, UnavailableError
from densketch.settings import DefinitionSettings
from densketch.store import Store
from densketch.stream.definition import Definition
from densketch.stream.shard_state import ShardState, readable
from densketch_consumer.defining.choices import windowing_of

# A try fails only if a snapshot lands within its few milliseconds.
_TRIES = 50


def windows_from(former: Definition, retention: float, states: Iterable[ShardState]) -> int | None:
    """A longer retention must not claim the windows that the former one has already let expire."""
    if not former.window or retention <= former.retention:
        return former.windows_from
    reached = [former.oldest_window(state.watermark) for state in states if state.watermark is not None]
    return max([*reached, former.windows_from or 0]) or None


def changed(current: Definition, retention: float | None, max_segments: int | None) -> Definition:
    """Raises `SettingsError` if the stream cannot have these settings."""
    if retention is not None and not current.window:
        raise SettingsError("the stream has no windows to retain; `densketch rebuild --window` adds them")
    wanted = DefinitionSettings(
        window=current.window,
        retention=(current.retention or None) if retention is None else retention,
        max_segments=max_segments,
    )
    return replace(
        current,
        id=secrets.token_hex(6),
        retention=windowing_of(wanted)[1],
        max_segments=max_segments or current.max_segments,
    )


def switch(store: Store, current: Definition, successor: Definition) -> None:
    for _ in range(_TRIES):
        stored = store.shards(current).states()
        first = windows_from(current, successor.retention, readable(stored).values())
        if store.keys().hand_over(current, replace(successor, windows_from=first), stored):
            return
        if (latest := store.definition()) is None or latest.id != current.id:
            break
    raise UnavailableError("the stream kept changing meanwhile, and was left as it is; try again")
