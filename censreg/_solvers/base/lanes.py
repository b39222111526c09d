"""Eight floats as one value, for the loops that kernels run most.

LLVM's own vector loops test for overlap first and take their last items one by one, which on a
few dozen items is most of their time. These take the last items under a mask. LLVM turns them into
whatever instructions the processor has.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

WIDTH, BITS = 8, 64
_BYTES = ir.VectorType(ir.IntType(8), BITS)
_FLOATS, _INDICES = (ir.VectorType(kind, WIDTH) for kind in (ir.DoubleType(), ir.IntType(64)))
_ALIGNMENT = ir.IntType(32)(8)


class _Lanes(types.Type):
    pass


_LANES = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _everywhere(builder: Any, value: Any, kind: Any) -> Any:
    first = builder.insert_element(kind(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _call(builder: Any, name: str, returns: Any, *arguments: Any, **options: Any) -> Any:
    kind = ir.FunctionType(returns, [one.type for one in arguments])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, name), arguments, **options
    )


def _address(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [start])


def _place(context: Any, builder: Any, kind: Any, array: Any, start: Any, count: Any) -> Any:
    """The address of ``array[start]``, and which lanes are among the first `count`."""
    address = _address(context, builder, kind, array, start)
    mask = builder.icmp_signed(
        "<", _INDICES(list(range(WIDTH))), _everywhere(builder, count, _INDICES)
    )
    return builder.bitcast(address, _FLOATS.as_pointer()), mask


def _is_plain(array: Any) -> bool:
    return bool(array.dtype == types.float64 and array.layout == "C")


@intrinsic
def repeat(_: Any, value: Any) -> Any:
    """`value` in every lane."""
    return _LANES(types.float64), lambda _, builder, __, at: _everywhere(builder, at[0], _FLOATS)


@intrinsic
def load(_: Any, array: Any, start: Any, count: Any) -> Any:
    """Up to `count` items of a contiguous array from `start` on, and then zeros."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, mask = _place(context, builder, array, *arguments)
        name = "llvm.masked.load.v8f64.p0v8f64"
        return _call(builder, name, _FLOATS, address, _ALIGNMENT, mask, _FLOATS(None))

    return (_LANES(array, types.intp, types.intp), code) if _is_plain(array) else None


@intrinsic
def store(_: Any, array: Any, start: Any, count: Any, lanes: Any) -> Any:
    """Write the first `count` lanes to a contiguous array from `start` on."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address, mask = _place(context, builder, array, *arguments[:3])
        name = "llvm.masked.store.v8f64.p0v8f64"
        _call(builder, name, ir.VoidType(), arguments[3], address, _ALIGNMENT, mask)

    return (types.void(array, types.intp, types.intp, _LANES), code) if _is_plain(array) else None


@intrinsic
def multiply_add(_: Any, first: Any, second: Any, summand: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "llvm.fmuladd.v8f64", _FLOATS, *arguments)

    return _LANES(_LANES, _LANES, _LANES), code


@intrinsic
def larger(_: Any, first: Any, second: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments), *arguments)

    return _LANES(_LANES, _LANES), code


@intrinsic
def largest(_: Any, lanes: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        name = "llvm.vector.reduce.fmax.v8f64"
        return _call(builder, name, ir.DoubleType(), *arguments, fastmath=["nnan"])

    return types.float64(_LANES), code


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        name, zero = "llvm.vector.reduce.fadd.v8f64", ir.DoubleType()(-0.0)
        return _call(builder, name, zero.type, zero, arguments[0], fastmath=["reassoc"])

    return types.float64(_LANES), code


@intrinsic
def as_bits(_: Any, flags: Any, start: Any) -> Any:
    """Which of the `BITS` bytes from `start` on are not 0, as the bits of one integer."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, flags, *arguments)
        values = builder.load(builder.bitcast(address, _BYTES.as_pointer()), align=1)
        return builder.bitcast(builder.icmp_unsigned("!=", values, _BYTES(None)), ir.IntType(BITS))

    return types.uint64(flags, types.intp), code
