"""Vector instructions for kernels, where LLVM does not find them by itself: across a row's few columns.

They are plain IEEE operations on `LANES` floats at once, so every processor gives the same bits.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import extending
from numba.core import cgutils, types

LANES = 8

_numba: Any = extending
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = _numba.intrinsic
_declare: Any = cgutils.get_or_insert_function
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INT32 = ir.IntType(32)


class LanesType(types.Type):
    pass


class _LanesModel(_numba.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes_type: Any) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


_numba.register_model(LanesType)(_LanesModel)
_lanes: Any = LanesType("lanes")


def _generator(build: Callable[..., Any]) -> Callable[..., Any]:
    return lambda _context, builder, _signature, arguments: build(builder, *arguments)


def _repeated(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, LANES)(ir.Undefined), value, _INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT32, LANES)(None))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Where array[row, column] is, for a C-ordered array given as the first three arguments."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    width = builder.extract_value(array.shape, 1)
    offset = builder.add(builder.mul(arguments[1], width), arguments[2])
    return builder.bitcast(builder.gep(array.data, [offset]), _VECTOR.as_pointer()), width


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [argument.type for argument in arguments])
    return builder.call(_declare(builder.module, kind, name), arguments)


@_intrinsic
def load(_typing: Any, array: Any, row: Any, column: Any) -> Any:
    """array[row, column : column + LANES], with zeros for what lies past the end of the row."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, width = _address(context, builder, signature, arguments)
        left = _repeated(builder, builder.sub(width, arguments[2]))
        mask = builder.icmp_signed(">", left, left.type(list(range(LANES))))
        return _call(builder, f"llvm.masked.load.v{LANES}f64.p0", address, _INT32(8), mask, _VECTOR(None))

    return _lanes(array, types.int64, types.int64), generate


@_intrinsic
def store(_typing: Any, array: Any, row: Any, column: Any, values: Any) -> Any:
    """array[row, column : column + LANES] = values. The row must be that long."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _address(context, builder, signature, arguments)[0], align=8)
        return arguments[3]

    return _lanes(array, types.int64, types.int64, _lanes), generate


@_intrinsic
def store_down(_typing: Any, array: Any, column: Any, values: Any) -> Any:
    """array[:LANES, column] = values."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for lane in range(LANES):
            place = [arguments[0], ir.IntType(64)(lane), arguments[1]]
            address = builder.bitcast(
                _address(context, builder, signature, place)[0], _VECTOR.element.as_pointer()
            )
            builder.store(builder.extract_element(arguments[2], _INT32(lane)), address)
        return arguments[2]

    return _lanes(array, types.int64, _lanes), generate


@_intrinsic
def repeated(_typing: Any, value: Any) -> Any:
    return _lanes(types.float64), _generator(_repeated)


@_intrinsic
def add(_typing: Any, a: Any, b: Any) -> Any:
    return _lanes(a, b), _generator(ir.IRBuilder.fadd)


@_intrinsic
def subtract(_typing: Any, a: Any, b: Any) -> Any:
    return _lanes(a, b), _generator(ir.IRBuilder.fsub)


@_intrinsic
def add_scaled(_typing: Any, total: Any, scale: Any, values: Any) -> Any:
    """total + scale * values, rounded twice."""

    def build(builder: Any, total: Any, scale: Any, values: Any) -> Any:
        return builder.fadd(total, builder.fmul(_repeated(builder, scale), values))

    return _lanes(total, types.float64, values), _generator(build)


@_intrinsic
def larger(_typing: Any, a: Any, b: Any) -> Any:
    """b where a is NaN."""
    return _lanes(a, b), _generator(lambda code, a, b: code.select(code.fcmp_ordered(">", a, b), a, b))


@_intrinsic
def smaller(_typing: Any, a: Any, b: Any) -> Any:
    """b where a is NaN."""
    return _lanes(a, b), _generator(lambda code, a, b: code.select(code.fcmp_ordered("<", a, b), a, b))


@_intrinsic
def floor(_typing: Any, values: Any) -> Any:
    return _lanes(values), _generator(lambda code, values: _call(code, f"llvm.floor.v{LANES}f64", values))


@_intrinsic
def if_nan(_typing: Any, values: Any, then: Any, otherwise: Any) -> Any:
    def build(builder: Any, values: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_unordered("uno", values, values), then, otherwise)

    return _lanes(values, then, otherwise), _generator(build)


@_intrinsic
def multiply_add(_typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c with one rounding, on single floats."""
    return a(a, b, c), _generator(ir.IRBuilder.fma)


def padded(columns: int) -> int:
    """The least row length that holds these columns in whole vectors."""
    return -(-columns // LANES) * LANES
