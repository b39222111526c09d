"""Optional speed from the private parts of Numba and llvmlite. No other module touches those.

`compiled.py` imports this only on the versions that it lists as tested. Without it the same
kernels give the same answers, up to rounding. It has four parts:

1. a compiler that optimises each function once;
2. a cache that loads a kernel without importing Numba's compiler;
3. an `empty` that need not be compiled for each type of array;
4. the loops of `loops.py` again, with explicit vector instructions.
"""

from __future__ import annotations

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.sigutils import normalize_signature
from numba.extending import intrinsic, models, register_model

from ..._collector import paused
from ..._types import Array, Index
from .cache import OPTIONS, STAMP, cache_key, compiling, renamed, write_whole

# 1. The compiler. Left alone, Numba optimises each function together with its callees and makes
# machine code of them all, so the innermost are done again at every level of calls.

_UNUSED_PASSES = {
    "InlineClosureLikes",
    "InlineOverloads",
    "LiteralPropagationSubPipelinePass",
    "NopythonRewrites",
}
"""For closures, comprehensions and array expressions, none of which kernels have."""


class _Library(JITCodeLibrary):
    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if not function.is_declaration:
                # Tuned to some processors, LLVM spends seconds on unrolling, to no gain.
                set.add(function.attributes, '"tune-cpu"="generic"')
        super().add_ir_module(ir_module)


class _PartLibrary(_Library):
    """Code that is neither optimised nor assembled until a caller links it."""

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            is_own = self.name in function.name and not function.is_declaration
            if is_own and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(ir_module)

    def _optimize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # keeps the copy that callers take
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"  # which gets no machine code


class _WholeLibrary(_Library):
    """Code that is optimised and assembled, with all of its callees."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage.name != "linkonce_odr":
                continue
            if STAMP in function.name:
                # LLVM can then drop unused arguments, and no other code can find it by name.
                function.linkage = "private"
            elif not any(b"noinline" in one for one in function.attributes):
                # Numba's own, such as `max`. Their other tuning would keep them as calls.
                function.add_function_attribute("alwaysinline")
        super()._optimize_final_module()


class _WholeCompiler(Compiler):
    library: ClassVar[Any] = _WholeLibrary

    def compile_extra(self, func: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        self.state.flags.enable_ssa = False  # LLVM does that work anyway, and far sooner
        with compiling():
            return super().compile_extra(func)

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        for one in pipelines:
            one.passes = [step for step in one.passes if step[0].__name__ not in _UNUSED_PASSES]
            one.finalize()
        return pipelines


class _PartCompiler(_WholeCompiler):
    library = _PartLibrary


class _Whole(CPUDispatcher):
    """A function that Python calls."""

    def _compile_for_args(self, *arguments: Any, **keywords: Any) -> Any:
        with paused():  # Numba's imports and its loading make many lasting objects too
            return super()._compile_for_args(*arguments, **keywords)


class _Part(CPUDispatcher):
    """A function that has no machine code outside its callers, so Python gets a copy that has."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._standing_alone(*arguments, **keywords)

    @cached_property
    def _standing_alone(self) -> Any:
        return compile_whole(renamed(self.py_func, "_alone"))


def _dispatcher(kind: Any, compiler: Any, function: Any, options: dict[str, Any]) -> Any:
    if STAMP not in function.__qualname__:
        function.__qualname__ += STAMP
    options = {**options, "nopython": True, "no_cfunc_wrapper": True}
    compiled = kind(function, targetoptions=options, pipeline_class=compiler)
    with suppress(RuntimeError, OSError):  # no cache folder can be written
        compiled._cache = _Cache(function)
    return compiled


def compile_whole(function: Any) -> Any:
    """Return the dispatcher of a function that Python calls."""
    return _dispatcher(_Whole, _WholeCompiler, function, OPTIONS)


def compile_part(function: Any, allocates: bool = False, inline: bool = False) -> Any:
    """Return the dispatcher of a function that is finished as a part of its callers."""
    options = {**OPTIONS, "no_cpython_wrapper": True, "_nrt": allocates, "forceinline": inline}
    return _dispatcher(_Part, _PartCompiler, function, options)


# 2. The cache.


class _Cache(FunctionCache):
    """One file for each `cache_key`, which starts with a checksum of that key and of the code."""

    def _file(self, sig: Any) -> Path:
        key = cache_key(self._py_func, normalize_signature(sig)[0])
        return Path(self.cache_path, f"{self._impl.filename_base}.{key}.nbc")

    def _checksum(self, file: Path, code: bytes) -> bytes:
        full_key = repr((file.name, self._impl.locator.get_source_stamp()))
        return hashlib.sha256(full_key.encode() + code).digest()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            file = self._file(sig)
            content = file.read_bytes()
            checksum, code = content[:32], content[32:]
            if checksum == self._checksum(file, code):
                # Numba's own method would first import all that it needs to compile.
                rtsys.initialize(target_context)
                return self._impl.rebuild(target_context, pickle.loads(code))
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            if self._impl.check_cachable(data):
                self._impl.locator.ensure_cache_path()
                file, code = self._file(sig), dumps(self._impl.reduce(data))
                write_whole(file, self._checksum(file, code) + code)


# 3. Allocation. Numba compiles `np.empty` as a function of its own for each kind of shape and item,
# and a solver has about ten kinds.

_ARRAY_ALIGNMENT = 64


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
        memory = context.nrt.meminfo_alloc_aligned(builder, strides[0], _ARRAY_ALIGNMENT)
        data = builder.bitcast(context.nrt.meminfo_data(builder, memory), item.as_pointer())
        array = context.make_array(kind)(context, builder)
        populate_array(array, data, sizes, strides[1:], strides[-1], memory)
        return array._getvalue()

    return kind(shape, dtype or types.none), code


# 4. Vector loops, on eight floats as one value, without bounds checks. LLVM's own vector loops test
# for overlap first and take their last items one by one, which on a few dozen items is most of
# their time. These take the last items under a mask. `loops.py` says what each computes.

WIDTH, BITS = 8, 64
_BLOCK = 4 * WIDTH
_BYTES = ir.VectorType(ir.IntType(8), BITS)
_FLOATS, _INDICES = (ir.VectorType(kind, WIDTH) for kind in (ir.DoubleType(), ir.IntType(64)))
_ALIGNMENT = ir.IntType(32)(8)


class _Lanes(types.Type):
    pass


_LANES = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _broadcast(builder: Any, value: Any, kind: Any) -> Any:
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
        "<", _INDICES(list(range(WIDTH))), _broadcast(builder, count, _INDICES)
    )
    return builder.bitcast(address, _FLOATS.as_pointer()), mask


def _is_plain(array: Any) -> bool:
    return bool(array.dtype == types.float64 and array.layout == "C")


@intrinsic
def repeat(_: Any, value: Any) -> Any:
    """`value` in every lane."""
    return _LANES(types.float64), lambda _, builder, __, at: _broadcast(builder, at[0], _FLOATS)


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
def _as_bits(_: Any, flags: Any, start: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, flags, *arguments)
        values = builder.load(builder.bitcast(address, _BYTES.as_pointer()), align=1)
        return builder.bitcast(builder.icmp_unsigned("!=", values, _BYTES(None)), ir.IntType(BITS))

    return types.uint64(flags, types.intp), code


@intrinsic
def _trailing_zeros(_: Any, bits: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return bits(bits), code


def _inlined(function: Callable[..., Any]) -> Any:
    return compile_part(function, inline=True)


@_inlined
def as_bits(flags: Array, start: Index) -> int:
    return _as_bits(flags, start)


@_inlined
def trailing_zeros(bits: int) -> int:
    return _trailing_zeros(bits)


@_inlined
def dot(first: Array, second: Array, n: Index) -> float:
    even = odd = repeat(0.0)  # two sums, so that neither waits for the other
    whole = n & -WIDTH
    for i in range(0, whole, WIDTH):
        even, odd = odd, multiply_add(load(first, i, WIDTH), load(second, i, WIDTH), even)
    even = multiply_add(load(first, whole, n - whole), load(second, whole, n - whole), even)
    return total(multiply_add(repeat(1.0), even, odd))


@compile_part
def add(target: Array, factor: float, source: Array, n: Index) -> None:
    factors, whole = repeat(factor), n & -WIDTH
    for i in range(0, whole, WIDTH):
        sums = multiply_add(factors, load(source, i, WIDTH), load(target, i, WIDTH))
        store(target, i, WIDTH, sums)
    rest = n - whole
    sums = multiply_add(factors, load(source, whole, rest), load(target, whole, rest))
    store(target, whole, rest, sums)


@compile_part
def project(XT: Array, direction: Array, n: Index, out: Array) -> None:
    size, whole = XT.shape[1], n & -_BLOCK
    for i in range(0, whole, _BLOCK):
        a = b = c = d = repeat(0.0)
        for j in range(direction.size):
            factors, at = repeat(direction[j]), j * size + i
            a = multiply_add(factors, load(XT, at, WIDTH), a)
            b = multiply_add(factors, load(XT, at + WIDTH, WIDTH), b)
            c = multiply_add(factors, load(XT, at + 2 * WIDTH, WIDTH), c)
            d = multiply_add(factors, load(XT, at + 3 * WIDTH, WIDTH), d)
        store(out, i, WIDTH, a)
        store(out, i + WIDTH, WIDTH, b)
        store(out, i + 2 * WIDTH, WIDTH, c)
        store(out, i + 3 * WIDTH, WIDTH, d)
    for i in range(whole, n, WIDTH):
        a = repeat(0.0)
        for j in range(direction.size):
            a = multiply_add(repeat(direction[j]), load(XT, j * size + i, n - i), a)
        store(out, i, n - i, a)


@compile_part
def sum_rows(XT: Array, weights: Array, out: Array) -> None:
    """Four sums at a time share the weights' loads."""
    p, n = XT.shape
    whole, rest = n & -WIDTH, n & (WIDTH - 1)
    for j in range(0, p, 4):
        k, m, q = min(j + 1, p - 1), min(j + 2, p - 1), min(j + 3, p - 1)
        a = b = c = d = repeat(0.0)
        for i in range(0, whole, WIDTH):
            factors = load(weights, i, WIDTH)
            a = multiply_add(factors, load(XT, j * n + i, WIDTH), a)
            b = multiply_add(factors, load(XT, k * n + i, WIDTH), b)
            c = multiply_add(factors, load(XT, m * n + i, WIDTH), c)
            d = multiply_add(factors, load(XT, q * n + i, WIDTH), d)
        factors = load(weights, whole, rest)
        out[j] = total(multiply_add(factors, load(XT, j * n + whole, rest), a))
        out[k] = total(multiply_add(factors, load(XT, k * n + whole, rest), b))
        out[m] = total(multiply_add(factors, load(XT, m * n + whole, rest), c))
        out[q] = total(multiply_add(factors, load(XT, q * n + whole, rest), d))


@_inlined
def column_sums(matrix: Array, weights: Array, out: Array) -> None:
    p, padded = matrix.shape
    for j in range(0, padded, WIDTH):
        sums = squares = repeat(0.0)
        for k in range(p):
            part = load(matrix, k * padded + j, WIDTH)
            sums = multiply_add(repeat(weights[k]), part, sums)
            squares = multiply_add(part, part, squares)
        store(out, j, WIDTH, sums)
        store(out, padded + j, WIDTH, squares)


@_inlined
def eliminate(matrix: Array, XT: Array, i: Index, column: Array) -> None:
    p, padded = matrix.shape
    for j in range(0, padded, WIDTH):
        fits = repeat(0.0)
        for k in range(p):
            fits = multiply_add(repeat(XT[k, i]), load(matrix, k * padded + j, WIDTH), fits)
        for k in range(p):
            at = k * padded + j
            rest = multiply_add(repeat(-column[k]), fits, load(matrix, at, WIDTH))
            store(matrix, at, WIDTH, rest)


@_inlined
def fit_range(trials: Array, XT: Array, i: Index) -> tuple[float, float]:
    (p, size), minus, zero = trials.shape, repeat(-1.0), repeat(0.0)
    highest = deepest = repeat(-np.inf)
    for k in range(0, size, 2 * WIDTH):
        first = second = zero
        for j in range(p):
            x, at = repeat(XT[j, i]), j * size + k
            first = multiply_add(x, load(trials, at, WIDTH), first)
            second = multiply_add(x, load(trials, at + WIDTH, WIDTH), second)
        highest = larger(highest, larger(first, second))
        first, second = multiply_add(minus, first, zero), multiply_add(minus, second, zero)
        deepest = larger(deepest, larger(first, second))
    return -largest(deepest), largest(highest)


@_inlined
def _add_square(totals: Array, k: Index, weight: float, sums: Any) -> None:
    excess = larger(sums, repeat(0.0))
    weighted = multiply_add(repeat(weight), excess, repeat(0.0))
    store(totals, k, WIDTH, multiply_add(weighted, excess, load(totals, k, WIDTH)))


@_inlined
def add_positive_squares(
    totals: Array, weight: float, base: float, terms: Array, rows: Array, count: Index
) -> None:
    size, one = totals.size, repeat(1.0)
    for k in range(0, size, 2 * WIDTH):
        first = second = repeat(base)
        for e in range(count):
            at = rows[e] * size + k
            first = multiply_add(one, load(terms, at, WIDTH), first)
            second = multiply_add(one, load(terms, at + WIDTH, WIDTH), second)
        _add_square(totals, k, weight, first)
        _add_square(totals, k + WIDTH, weight, second)
