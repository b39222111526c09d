"""Arrays made inside kernels.

Numba compiles `np.empty` as a function of its own for each kind of shape and item, and a solver
has about ten kinds.
"""

from __future__ import annotations

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_ALIGNMENT = 64


@intrinsic
def empty(_: Any, shape: Any, dtype: Any = None) -> Any:
    """As `np.empty`."""
    has_axes = isinstance(shape, types.BaseTuple)
    axes = list(shape) if has_axes else [shape]
    kind = types.Array(getattr(dtype, "dtype", types.float64), len(axes), "C")

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        from numba.np.arrayobj import populate_array  # slow, and needless with a cache

        given = cgutils.unpack_tuple(builder, arguments[0]) if has_axes else arguments[:1]
        sizes = [context.cast(builder, *axis, types.intp) for axis in zip(given, axes, strict=True)]
        item = context.get_data_type(kind.dtype)
        strides = [context.get_constant(types.intp, context.get_abi_sizeof(item))]
        for size in reversed(sizes):
            strides.insert(0, builder.mul(strides[0], size))
        memory = context.nrt.meminfo_alloc_aligned(builder, strides[0], _ALIGNMENT)
        data = builder.bitcast(context.nrt.meminfo_data(builder, memory), item.as_pointer())
        array = context.make_array(kind)(context, builder)
        populate_array(array, data, sizes, strides[1:], strides[-1], memory)
        return array._getvalue()

    return kind(shape, dtype or types.none), code
