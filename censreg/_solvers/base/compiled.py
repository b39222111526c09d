"""How kernels are compiled: lazily, without the GIL, cached where a cache can be written."""

from __future__ import annotations

import gc
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba checks only a kernel's own file for changes, not those of the kernels that it calls.
_FILES = sorted(Path(__file__).parents[1].rglob("*.py"))
_SOURCES = zlib.crc32(b"".join(file.read_bytes() for file in _FILES))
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
        function.__qualname__ += f"_{_SOURCES:08x}"
        try:
            return cast(Function, numba.njit(cache=True, **options, **_OPTIONS)(function))
        except RuntimeError:  # neither the package nor the user's cache folder is writable
            return cast(Function, numba.njit(**options, **_OPTIONS)(function))

    return decorate


kernel = _compiler()
"""For a function that Python calls. Give it contiguous arrays, so that one signature serves."""
inner = _compiler(no_cpython_wrapper=True, _nrt=True)
"""For a function that only other kernels call."""
leaf = _compiler(no_cpython_wrapper=True, _nrt=False)
"""Like `inner`, for a function that allocates nothing and so need not count references."""
inlined = _compiler(inline="always")
"""For a function with one caller. Each level of calls has LLVM optimise all below it again."""


class _Usher(event.Listener):
    """Says once why the first call waits, and spares the compiler the garbage collector."""

    announced = collects = False
    depth = 0

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if not self.depth and not module.startswith("censreg."):
            return
        if not self.depth:
            self.collects = gc.isenabled()
            gc.disable()
        self.depth += 1
        if not self.announced:
            self.announced = True
            print(
                "censreg: compiling this method's solver, a few seconds on first use only.",
                file=sys.stderr,
                flush=True,
            )

    def on_end(self, compilation: Any) -> None:
        if self.depth:
            self.depth -= 1
            if self.collects and not self.depth:
                gc.enable()


event.register("numba:compile", _Usher())
