"""Gets the kernels ready. They take ten seconds to compile, and a moment to load from numba's cache."""

import threading
from contextlib import nullcontext
from typing import Any

import numpy as np
from numba.core import event

from densketch.sketch import Column
from densketch.stream.definition import Reading
from densketch_consumer.decode.bulk.fields import FieldPlan
from densketch_consumer.decode.bulk.programs.program import Program
from densketch_consumer.decode.bulk.way import Framing, Way
from densketch_consumer.decode.rows.field_finder import FieldFinder

_numba: Any = event


class _NotCachedError(Exception):
    pass


class _Veto(event.Listener):
    """numba announces a compilation only when its cache has nothing for this source and this processor."""

    def __init__(self) -> None:
        self._thread = threading.get_ident()

    def on_start(self, _: object) -> None:
        if threading.get_ident() == self._thread:
            raise _NotCachedError

    def on_end(self, _: object) -> None:
        pass


def compile_kernels(with_programs: bool = True, only_cached: bool = False) -> bool:
    """Only Avro and Protobuf need programs. False if `only_cached` and some kernel is not."""
    plan, program = FieldPlan(FieldFinder(Reading(), [Column("a")]), {}), Program()
    framing = Framing(program=program.start_at(program.end) if with_programs else None)
    try:
        with _numba.install_listener("numba:compile", _Veto()) if only_cached else nullcontext():
            Way(framing, plan.record, plan).read([b""], np.arange(1))
    except _NotCachedError:
        return False
    return True
