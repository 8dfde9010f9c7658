"""A small, mergeable picture of the joint distribution of a stream.

Names load on first use, so that `import densketch` costs neither numba nor Kafka nor Redis.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from densketch.errors import DensketchError

if TYPE_CHECKING:
    from densketch.client import Client
    from densketch.sketch import AlignedGrid, Column, DensitySketch, LshGrid, QuantileGrid, RegularGrid

__version__ = "1.0.0"
__all__ = [
    "AlignedGrid",
    "Client",
    "Column",
    "DensitySketch",
    "DensketchError",
    "LshGrid",
    "QuantileGrid",
    "RegularGrid",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'densketch' has no attribute {name!r}")
    return getattr(import_module("densketch.client" if name == "Client" else "densketch.sketch"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
