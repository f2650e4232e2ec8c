"""Vectors of 64 numbers for kernels, steered by the 64 bits of a word.

Atoms are stored one bit an entry, so the work in every hot loop is "add this number in the lanes
whose bit is set". A processor does that in a few instructions, but Numba's vectoriser does not find
them. These functions state it in portable LLVM, and can only be called from inside a kernel.

Vectors of 8 and of 16 numbers serve the small matrices of factor models, and share the arithmetic.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES, MEDIUM, SHORT = 64, 16, 8

_INDEX = ir.IntType(32)
_WORD = ir.IntType(LANES)
_MASK = ir.VectorType(ir.IntType(1), LANES)

# llvmlite's builder and Numba's typing calls carry no annotations.
_untyped_intrinsic: Callable[[Callable[..., Any]], Any] = intrinsic


class _Lanes(types.Type):
    def __init__(self, dtype: Any, count: int = LANES) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(name=f"Lanes({dtype}, {count})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def _pointer(context: Any, builder: Any, lanes: _Lanes, kind: Any, array: Any, start: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), context.get_value_type(lanes).as_pointer())


def _is_flat(array: Any) -> bool:
    return isinstance(array, types.Array) and array.ndim == 1 and array.layout == "C"


def _instruction(name: str, lanes: _Lanes) -> str:
    """LLVM's name for an arithmetic operation on lanes of this kind."""
    return name if isinstance(lanes.dtype, types.Integer) else f"f{name}"


def _splat(count: int) -> Any:
    """Makes ``splat(number)``, which is ``number`` in each of ``count`` lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        empty = ir.Constant(context.get_value_type(signature.return_type), ir.Undefined)
        first = builder.insert_element(empty, args[0], _INDEX(0))
        return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INDEX, count), None))

    return _untyped_intrinsic(lambda _, number: (_Lanes(number, count)(number), emit))


def _load(count: int) -> Any:
    """Makes ``load(array, start)``, which is ``array[start:start + count]``, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = _pointer(context, builder, signature.return_type, signature.args[0], *args)
        return builder.load(pointer, align=1)

    def typed(_: Any, array: Any, start: Any) -> Any:
        return (_Lanes(array.dtype, count)(array, types.intp), emit) if _is_flat(array) else None

    return _untyped_intrinsic(typed)


splat, splat_medium, splat_short = map(_splat, (LANES, MEDIUM, SHORT))
load, load_medium, load_short = map(_load, (LANES, MEDIUM, SHORT))


@_untyped_intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """Write ``lanes`` to ``array`` from ``start`` on, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _pointer(context, builder, lanes, array, *args[:2]), align=1)

    fits = _is_flat(array) and isinstance(lanes, _Lanes) and lanes.dtype == array.dtype
    return (types.void(array, types.intp, lanes), emit) if fits else None


@_untyped_intrinsic
def prefetch(_: Any, array: Any, start: Any) -> Any:
    """Start to bring ``array[start]`` into the cache."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, _INDEX(0), _INDEX(3), _INDEX(1)])  # read, keep, data

    return (types.void(array, types.intp), emit) if _is_flat(array) else None


@_untyped_intrinsic
def multiply_add(_: Any, left: Any, right: Any, addend: Any) -> Any:
    """``left * right + addend`` for floats, in one instruction where there is one."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        product = builder.fmul(args[0], args[1], flags=("contract",))
        return builder.fadd(product, args[2], flags=("contract",))

    return left(left, left, left), emit


@_untyped_intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum of all lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, half, add = args[0], lanes.count // 2, getattr(builder, _instruction("add", lanes))
        while half:
            low, high = (
                ir.Constant(ir.VectorType(_INDEX, half), list(range(first, first + half)))
                for first in (0, half)
            )
            halves = (builder.shuffle_vector(vector, vector, part) for part in (low, high))
            vector, half = add(*halves), half // 2
        return builder.extract_element(vector, _INDEX(0))

    return lanes.dtype(lanes), emit


@_untyped_intrinsic
def where(_: Any, bits: Any, if_set: Any, if_clear: Any) -> Any:
    """Each lane from ``if_set`` or ``if_clear``, by its bit."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.bitcast(args[0], _MASK), args[1], args[2])

    return if_set(types.uint64, if_set, if_set), emit


@_untyped_intrinsic
def at_least(_: Any, left: Any, right: Any) -> Any:
    """The word whose bits mark the lanes where ``left >= right``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        compare = builder.fcmp_ordered if left.dtype in types.real_domain else builder.icmp_signed
        return builder.bitcast(compare(">=", *args), _WORD)

    return types.uint64(left, left), emit


@_untyped_intrinsic
def popcount(_: Any, word: Any) -> Any:
    """The number of set bits."""
    return types.int64(types.uint64), lambda _c, builder, _s, args: builder.ctpop(args[0])


@_untyped_intrinsic
def converted(_: Any, whole: Any, kind: Any) -> Any:
    """Lanes of signed integers as another ``kind``, such as ``np.float32`` or ``np.int16``."""
    result = _Lanes(kind.instance_type)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        resize = builder.sext if result.dtype.bitwidth > whole.dtype.bitwidth else builder.trunc
        convert = builder.sitofp if result.dtype in types.real_domain else resize
        return convert(args[0], context.get_value_type(result))

    return result(whole, kind), emit


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    @_untyped_intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        name = _instruction(instruction, left)
        return left(left, left), lambda _c, builder, _s, args: getattr(builder, name)(*args)

    @overload(operation)
    def _(left, right):  # type: ignore[no-untyped-def]  # Numba compares the two signatures
        if isinstance(left, _Lanes) and left == right:
            return lambda left, right: apply(left, right)
        return None


_define(operator.add, "add")
_define(operator.sub, "sub")
_define(operator.mul, "mul")
_define(operator.truediv, "div")  # for floats only
_define(operator.rshift, "ashr")  # for integers only
