"""Spares LLVM from finishing a function that only other kernels call.

Numba optimises each function together with its callees, and makes machine code of them all. So it
does that for the innermost once at every level of calls, although only the last copy ever runs.
A Numba without the hook that we override compiles as usual.
"""

from __future__ import annotations

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Unfinished(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # keeps the copy that callers take
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"  # which gets no machine code


class ForLinking(Compiler):
    """A `pipeline_class` for a function that is finished as a part of its callers."""

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Unfinished(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)
