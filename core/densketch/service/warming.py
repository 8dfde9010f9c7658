"""What a process does once, before the first of its streams begins to count or to answer."""

import gc
import threading

from densketch.sketch import DensitySketch, warm_up

_locks: dict[object, threading.Lock] = {}
_warm: set[object] = set()


def warm_up_once(template: DensitySketch, queries: bool = True) -> None:
    """Streams whose grids are of one kind use the same kernels."""
    kind = type(template.grid), bool(getattr(template.grid, "rules", ())), queries
    with _locks.setdefault(kind, threading.Lock()):
        if kind not in _warm:
            warm_up(template, queries)
            _warm.add(kind)
            # A full collection would walk all that numba has loaded, and stall every thread meanwhile.
            # What is frozen is never collected, which is why this is not done for each stream.
            gc.freeze()
