"""The decorators that compile kernels: lazily, without the GIL, and cached where possible.

A kernel runs in one of three ways, which `MODE` names:

- "tuned": with `numba_internals`, on the versions that it was tested with;
- "plain": on Numba's public interface alone, on other versions or with CENSREG_PLAIN_NUMBA=1;
- "python": uncompiled, for debugging, with NUMBA_DISABLE_JIT=1.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from importlib import import_module
from typing import Any, TypeVar, cast

import llvmlite
import numba
import numpy as np

from .cache import OPTIONS, load_or_compile

Function = TypeVar("Function", bound=Callable[..., Any])

TESTED_VERSIONS = {("0.68.1", "0.50.0")}
"""The pairs of Numba and llvmlite on which the tests pass with `numba_internals`."""


def _load_internals() -> Any:
    is_tested = (numba.__version__, llvmlite.__version__) in TESTED_VERSIONS
    if is_tested and os.environ.get("CENSREG_PLAIN_NUMBA", "0") in ("", "0"):
        with suppress(Exception):
            return import_module(".numba_internals", __package__)
    return None


_internals: Any = None if numba.config.DISABLE_JIT else _load_internals()
MODE = "python" if numba.config.DISABLE_JIT else "tuned" if _internals else "plain"

unsigned: Callable[[Any], int] = int if MODE == "python" else np.uint64  # type: ignore[assignment]
"""An index known not to be negative, which spares Numba a test that stops vectorisation."""

empty: Callable[..., Any] = _internals.empty if _internals else np.empty
"""`np.empty`, for use inside kernels."""

_loading = threading.Lock()


def _writable(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value if value.flags.writeable else np.array(value)
    return value._make(map(_writable, value)) if hasattr(value, "_make") else value


def _kind(value: Any) -> Any:
    """What Numba's type of a value depends on. This is far quicker than `numba.typeof`."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        return value.dtype, value.ndim, flags.c_contiguous, flags.f_contiguous, flags.aligned
    return (type(value), *map(_kind, value)) if isinstance(value, tuple) else type(value)


def _plain_kernel(function: Function) -> Callable[..., Any]:
    """Compile each signature as a function of its own, so that none shares another's files."""
    by_kind: dict[Any, Any] = {}

    def call(*arguments: Any) -> Any:
        kind = _kind(arguments)
        if kind not in by_kind:
            with _loading:
                if kind not in by_kind:
                    by_kind[kind] = load_or_compile(function, arguments)
        return by_kind[kind](*arguments)

    return call


def _uncompiled(function: Function) -> Function:
    """Kernels divide by zero and go on with the infinity, so NumPy must not warn of it."""
    return np.errstate(all="ignore")(function)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. Give it contiguous arrays, so one signature serves.

    Numba takes a read-only array, such as a map from joblib, for another type, so that is copied.
    """
    compiled: Callable[..., Any]
    if MODE == "tuned":
        compiled = _internals.compile_whole(function)
    else:
        compiled = _plain_kernel(function) if MODE == "plain" else _uncompiled(function)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        return compiled(*map(_writable, arguments))

    return cast(Function, call)


def _part(function: Function, allocates: bool, inline: bool) -> Function:
    if MODE == "tuned":
        return cast(Function, _internals.compile_part(function, allocates, inline))
    return cast(Function, numba.njit(function, **OPTIONS))  # which is `function`, if uncompiled


def inner(function: Function) -> Function:
    """Compile a function that kernels call. Python can call it too, as in a test."""
    return _part(function, allocates=True, inline=False)


def leaf(function: Function) -> Function:
    """Like `inner`, for a function that allocates nothing and so need not count references."""
    return _part(function, allocates=False, inline=False)


def inlined(function: Function) -> Function:
    """Like `leaf`, for a function so small that a call would cost as much."""
    return _part(function, allocates=False, inline=True)


def vectorised(function: Function) -> Function:
    """Where `numba_internals` is in use, take its function of the same name for this plain loop."""
    return cast(Function, getattr(_internals, function.__name__)) if _internals else function
