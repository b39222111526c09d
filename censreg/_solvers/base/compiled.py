"""How kernels are compiled: lazily, without the GIL, cached where a cache can be written."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial, wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from ..._collector import paused
from ..._progress import say
from .cache import STAMP, KernelCache
from .linking import Part, Whole

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise; infinities keep their meaning.
_OPTIONS = {
    "nogil": True,
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


unsigned: Callable[[Any], int] = np.uint64  # type: ignore[assignment]
"""An index known not to be negative, which spares Numba a test that stops vectorisation."""


def _compiler(**options: Any) -> Callable[[Function], Function]:
    def decorate(function: Function) -> Function:
        function.__qualname__ += STAMP
        compiled = numba.njit(**options, **_OPTIONS)(function)
        with suppress(RuntimeError, OSError):  # no cache folder can be written
            compiled._cache = KernelCache(function)
        return cast(Function, compiled)

    return decorate


def _writable(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value if value.flags.writeable else np.array(value)
    return value._make(map(_writable, value)) if hasattr(value, "_make") else value


def kernel(function: Function) -> Function:
    """For a function that Python calls. Give it contiguous arrays, so that one signature serves.

    Numba takes a read-only array, such as a map from joblib, for another type, so that is copied.
    """
    compiled = _compiler(pipeline_class=Whole)(function)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        return compiled(*map(_writable, arguments))

    return cast(Function, call)


_part = partial(_compiler, pipeline_class=Part, no_cpython_wrapper=True)
inner = _part(_nrt=True)
"""For a function that only other kernels call."""
leaf = _part(_nrt=False)
"""Like `inner`, for a function that allocates nothing and so need not count references."""
inlined = _part(_nrt=False, forceinline=True)
"""Like `leaf`, for a function so small that a call would cost as much."""


class _Usher(event.Listener):
    """Says once why the first call waits, and spares the compiler the garbage collector."""

    announced, depth, pause = False, 0, ExitStack()

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if not self.depth and not module.startswith("censreg."):
            return
        if not self.depth:
            self.pause.enter_context(paused())
        self.depth += 1
        if not self.announced:
            self.announced = True
            say("censreg: compiling this method's solver, a few seconds on first use only.")

    def on_end(self, compilation: Any) -> None:
        if self.depth:
            self.depth -= 1
            if not self.depth:
                self.pause.close()


event.register("numba:compile", _Usher())
