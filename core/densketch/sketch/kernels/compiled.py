"""How kernels are compiled: without the GIL, cached where a directory is writable, never with fastmath."""

import inspect
import zlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays. Each kind that it allocates adds a third of a second."""
    return _compile(function)


def hot_kernel(function: Function) -> Function:
    """Compile a function without numba's runtime: it cannot allocate, and its slices count no references."""
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile a step of a hot kernel's loop. A real call would copy every array's descriptor."""
    return _compile(function, _nrt=False, forceinline=True, no_cpython_wrapper=True, cache=False)


def _compile(function: Function, **options: bool) -> Function:
    _name_after_callees(function)
    njit: Any = partial(numba.njit, cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    try:
        return cast(Function, njit(**options)(function))
    except RuntimeError:  # No cache directory is writable.
        return cast(Function, njit(**options | {"cache": False})(function))


def _name_after_callees(function: Callable[..., Any]) -> None:
    # numba's cache notices edits to the kernel's own file only, but it is keyed by the kernel's name.
    stamps = []
    for name in function.__code__.co_names:
        callee = function.__globals__.get(name)
        source = getattr(callee, "py_func", None) or getattr(callee, "_defn", None)
        if source is not None:
            stamps.append(f"{source.__qualname__} {_file_checksum(inspect.getfile(source))}")
    if stamps:
        function.__qualname__ += f"_{zlib.crc32(' '.join(stamps).encode()):08x}"


@cache
def _file_checksum(path: str) -> int:
    try:
        return zlib.crc32(Path(path).read_bytes())
    except OSError:  # Installed without sources, so never edited.
        return 0
