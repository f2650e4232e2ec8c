"""Operations on integers in the 64 lanes of ``gaugeopt.backends.compiled``."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from gaugeopt.backends.compiled import LANES, inlined, splat

_untyped_intrinsic: Callable[[Callable[..., Any]], Any] = intrinsic


def _call(builder: Any, name: str, result: Any, args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    name = f"llvm.{name}.v{LANES}{args[0].type.element}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


@_untyped_intrinsic
def maximum(_: Any, left: Any, right: Any) -> Any:
    """The larger of the two in each lane."""
    return left(left, left), lambda _c, builder, _s, a: _call(builder, "smax", a[0].type, a)


@_untyped_intrinsic
def largest(_: Any, lanes: Any) -> Any:
    """The largest of all lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, "vector.reduce.smax", ir.IntType(32), args)

    return types.int32(lanes), emit


@_untyped_intrinsic
def reaching(_: Any, left: Any, right: Any) -> Any:
    """The word whose bits mark the lanes where ``left >= right``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(builder.icmp_signed(">=", *args), ir.IntType(LANES))

    return types.uint64(left, left), emit


@_untyped_intrinsic
def total_of(_: Any, lanes: Any) -> Any:
    """The sum of all lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, "vector.reduce.add", ir.IntType(32), args)

    return types.int32(lanes), emit


@_untyped_intrinsic
def widened(_: Any, lanes: Any) -> Any:
    """Lanes of int16, as int32."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sext(args[0], context.get_value_type(signature.return_type))

    return type(lanes)(types.int32)(lanes), emit


@_untyped_intrinsic
def _shifted_down(_: Any, lanes: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.trunc(builder.ashr(*args), context.get_value_type(signature.return_type))

    return type(lanes)(types.int16)(lanes, lanes), emit


@inlined
def narrowed(lanes: Any, bits: int) -> Any:
    """Lanes of int32 over 2 ** ``bits``, rounded to the nearest int16."""
    return _shifted_down(lanes + splat(np.int32(1 << bits >> 1)), splat(np.int32(bits)))
