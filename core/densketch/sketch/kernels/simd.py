"""Vector instructions for kernels, where LLVM does not find them by itself: across a row's few columns.

The arithmetic is plain IEEE operations on `LANES` floats at once, so every processor gives the same bits.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import extending
from numba.core import cgutils, types

LANES = 8
AT_A_GLANCE = 4

_numba: Any = extending
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = _numba.intrinsic
_declare: Any = cgutils.get_or_insert_function
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INT32, _INT64 = ir.IntType(32), ir.IntType(64)


class LanesType(types.Type):
    pass


class _LanesModel(_numba.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes_type: Any) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


_numba.register_model(LanesType)(_LanesModel)
_lanes: Any = LanesType("lanes")


def _generator(build: Callable[..., Any]) -> Callable[..., Any]:
    return lambda _context, builder, _signature, arguments: build(builder, *arguments)


def _repeated(builder: Any, value: Any, lanes: int = LANES) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, lanes)(ir.Undefined), value, _INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT32, lanes)(None))


def _address(context: Any, builder: Any, kind: Any, value: Any, row: Any, column: Any) -> Any:
    """Where [row, column] is in a C-ordered array of this kind; and the array's width."""
    array = context.make_array(kind)(context, builder, value)
    width = builder.extract_value(array.shape, kind.ndim - 1)
    return builder.gep(array.data, [builder.add(builder.mul(row, width), column)]), width


def _down(builder: Any, top: Any, rows: int) -> list[Any]:
    """The addresses down a column, from what `_address` gave."""
    address, width = top
    return [builder.gep(address, [builder.mul(width, width.type(row))]) for row in range(rows)]


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(_declare(builder.module, kind, name), arguments)


def _loaded(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, width = _address(context, builder, signature.args[0], *arguments[:3])
    bits = signature.args[0].dtype.bitwidth
    kind = _VECTOR if bits == 64 else ir.VectorType(ir.FloatType(), LANES)
    left = _repeated(builder, builder.trunc(builder.sub(width, arguments[2]), _INT32))
    mask = builder.icmp_signed(">", left, left.type(list(range(LANES))))
    address = builder.bitcast(address, kind.as_pointer())
    values = _call(
        builder, f"llvm.masked.load.v{LANES}f{bits}.p0", kind, address, _INT32(1), mask, kind(None)
    )
    return values if bits == 64 else builder.fpext(values, _VECTOR)


def _store(builder: Any, values: Any, address: Any) -> None:
    builder.store(values, builder.bitcast(address, values.type.as_pointer()), align=8)


@_intrinsic
def load(_typing: Any, array: Any, row: Any, column: Any) -> Any:
    """array[row, column : column + LANES], of float32 or float64, with zeros past the end of the row."""
    return _lanes(array, types.int64, types.int64), _loaded


@_intrinsic
def load_whole(_typing: Any, array: Any, row: Any, column: Any) -> Any:
    """array[row, column : column + LANES], of float64. The row must be that long."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, _ = _address(context, builder, signature.args[0], *arguments[:3])
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return _lanes(array, types.int64, types.int64), generate


@_intrinsic
def prefetch(_typing: Any, array: Any, row: Any, column: Any) -> Any:
    """Start to fetch array[row, column] into the cache. It may lie outside; a flat array is row 0."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(
            _address(context, builder, signature.args[0], *arguments[:3])[0], cgutils.voidptr_t
        )
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, _INT32(0), _INT32(3), _INT32(1))

    return types.void(array, types.int64, types.int64), generate


@_intrinsic
def store(_typing: Any, array: Any, row: Any, column: Any, values: Any) -> Any:
    """array[row, column : column + LANES] = values. The row must be that long."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _store(builder, arguments[3], _address(context, builder, signature.args[0], *arguments[:3])[0])
        return arguments[3]

    return _lanes(array, types.int64, types.int64, _lanes), generate


@_intrinsic
def store_down(_typing: Any, array: Any, column: Any, a: Any, b: Any) -> Any:
    """array[:LANES, column] = a, and the same with b in the next column."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        top = _address(context, builder, signature.args[0], arguments[0], _INT64(0), arguments[1])
        for lane, place in enumerate(_down(builder, top, LANES)):
            pair = builder.shuffle_vector(*arguments[2:], ir.VectorType(_INT32, 2)([lane, LANES + lane]))
            _store(builder, pair, place)

    return types.void(array, types.int64, _lanes, _lanes), generate


@_intrinsic
def interleave(_typing: Any, parts: Any, row: Any, column: Any, words: Any, top: Any, word: Any) -> Any:
    """words[top + i, word] = the four uint16 of parts[row : row + 4, column + i], for i below LANES."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def mixed(a: Any, b: Any) -> Any:
            order = [at + side for at in range(a.type.count) for side in (0, a.type.count)]
            return builder.shuffle_vector(a, b, ir.VectorType(_INT32, len(order))(order))

        kind = ir.VectorType(ir.IntType(16), LANES).as_pointer()
        rows = _down(builder, _address(context, builder, signature.args[0], *arguments[:3]), 4)
        a, b, c, d = (builder.load(builder.bitcast(place, kind), align=2) for place in rows)
        whole = builder.bitcast(mixed(mixed(a, c), mixed(b, d)), ir.VectorType(_INT64, LANES))
        places = _down(builder, _address(context, builder, signature.args[3], *arguments[3:]), LANES)
        for lane, place in enumerate(places):
            builder.store(builder.extract_element(whole, _INT32(lane)), place)

    return types.void(parts, types.int64, types.int64, words, types.int64, types.int64), generate


@_intrinsic
def reached(_typing: Any, array: Any, start: Any, value: Any) -> Any:
    """How many of array[start : start + AT_A_GLANCE] are at most the value."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        kind = ir.VectorType(ir.DoubleType(), AT_A_GLANCE)
        edges = builder.load(builder.bitcast(builder.gep(data, [arguments[1]]), kind.as_pointer()), align=8)
        flags = builder.fcmp_ordered("<=", edges, _repeated(builder, arguments[2], AT_A_GLANCE))
        bits = builder.zext(builder.bitcast(flags, ir.IntType(AT_A_GLANCE)), _INT64)
        return builder.ctpop(bits)

    return types.uint64(array, types.uint64, types.float64), generate


@_intrinsic
def bits_of(_typing: Any, value: Any) -> Any:
    """One float32's bits, as an integer."""
    return types.int32(types.float32), _generator(lambda code, value: code.bitcast(value, _INT32))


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
    name = f"llvm.floor.v{LANES}f64"
    return _lanes(values), _generator(lambda code, values: _call(code, name, _VECTOR, values))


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
