"""Arrays as bytes, laid out as proto/densketch/v1/sketch.proto says. Reading checks sizes first."""

import numpy as np

from densketch.errors import FormatError
from densketch.sketch.kernels.arrays import Array, Floats


def malformed(problem: str) -> FormatError:
    return FormatError(f"the sketch is malformed: {problem}")


def encode_unsigned(values: Array) -> bytes:
    """Byte planes of the least width: the high planes are nearly constant, and compress to nothing."""
    if not values.size:
        return b""
    width = np.min_scalar_type(int(values.max())).itemsize
    planes = values.astype(f"<u{width}", order="C").reshape(-1, 1).view(np.uint8).T
    return bytes([width]) + np.ascontiguousarray(planes).tobytes()


def encode_signed(values: Array) -> bytes:
    zigzag = (values << 1) ^ (values >> (8 * values.itemsize - 1))
    return encode_unsigned(zigzag.view(f"u{values.itemsize}"))


def decode_unsigned(stored: bytes, count: int, what: str) -> Array:
    if not stored and not count:
        return np.empty(0, dtype=np.uint8)
    if not stored or stored[0] not in (1, 2, 4, 8) or len(stored) != 1 + stored[0] * count:
        raise malformed(f"{what} have the wrong length")
    width = stored[0]
    values = np.empty((count, width), dtype=np.uint8)
    for place, plane in enumerate(np.frombuffer(stored, np.uint8, offset=1).reshape(width, count)):
        values[:, place] = plane
    return values.view(f"<u{width}").reshape(count)


def decode_signed(stored: bytes, count: int, what: str) -> Array:
    zigzag = decode_unsigned(stored, count, what)
    signed = f"i{zigzag.itemsize}"
    return np.asarray((zigzag >> 1).view(signed) ^ -(zigzag & 1).view(signed))


def encode_floats(values: Floats, dtype: str = "<f8") -> bytes:
    return values.astype(dtype).tobytes()


def decode_floats(stored: bytes, count: int, what: str, dtype: str = "<f8") -> Floats:
    if len(stored) != count * np.dtype(dtype).itemsize:
        raise malformed(f"{what} have the wrong length")
    with np.errstate(invalid="ignore"):
        return np.frombuffer(stored, dtype=dtype).astype(np.float64)


def decode_bytes(stored: bytes, count: int, what: str) -> Array:
    if len(stored) != count:
        raise malformed(f"{what} have the wrong length")
    return np.frombuffer(stored, dtype=np.uint8)
