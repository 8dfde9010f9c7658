"""Whole events: their shape is learnt from the first records, and sampled rows are put back into it.

Start at `shape.py`. `layout.py` learns a shape, `flattening.py` turns records into rows, and `generating.py`
turns rows into events. `envelopes.py` and `keys.py` are about the message around a record, and
`names.py` keeps the texts that come later.
"""

from densketch.events.generating import generate
from densketch.events.shape import Shape, shape_of

__all__ = ["Shape", "generate", "shape_of"]
