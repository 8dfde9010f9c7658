"""Instructions on 64-bit words that numba has no name for."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import extending
from numba.core import types

_numba: Any = extending
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = _numba.intrinsic
_WORD, _DOUBLE_WORD = ir.IntType(64), ir.IntType(128)
_ZERO_IS_ALLOWED = ir.IntType(1)(0)


@_intrinsic
def word_at(_typing: Any, text: Any, position: Any) -> Any:
    """text[position : position + 8], the first byte lowest. All eight must be there."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return builder.load(builder.bitcast(builder.gep(data, [arguments[1]]), _WORD.as_pointer()), align=1)

    return types.uint64(text, types.int64), generate


@_intrinsic
def high_product(_typing: Any, a: Any, b: Any) -> Any:
    """a * b // 2^64."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        product = builder.mul(*(builder.zext(factor, _DOUBLE_WORD) for factor in arguments))
        return builder.trunc(builder.lshr(product, _DOUBLE_WORD(64)), _WORD)

    return types.uint64(types.uint64, types.uint64), generate


@_intrinsic
def leading_zeros(_typing: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda _, builder, __, words: builder.ctlz(*words, _ZERO_IS_ALLOWED)


@_intrinsic
def trailing_zeros(_typing: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda _, builder, __, words: builder.cttz(*words, _ZERO_IS_ALLOWED)
