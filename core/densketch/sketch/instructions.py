"""Machine instructions that numba has no spelling for. Each gives the same bits on every processor."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import extending

LANES = 8

_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


@_intrinsic
def multiply_add(_typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c with one rounding."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return a(a, b, c), generate


@_intrinsic
def add_scaled_lanes(_typing: Any, target: Any, at: Any, scale: Any, source: Any, start: Any) -> Any:
    """target[at : at + LANES] += scale * source[start : start + LANES], as one vector operation."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), LANES)

        def lanes_of(position: int) -> Any:
            array = context.make_array(signature.args[position])(context, builder, arguments[position])
            return builder.bitcast(builder.gep(array.data, [arguments[position + 1]]), vector.as_pointer())

        first = builder.insert_element(vector(ir.Undefined), arguments[2], ir.IntType(32)(0))
        scales = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
        product = builder.fmul(scales, builder.load(lanes_of(3), align=8))
        builder.store(builder.fadd(builder.load(lanes_of(0), align=8), product), lanes_of(0), align=8)
        return arguments[2]

    return scale(target, at, scale, source, start), generate
