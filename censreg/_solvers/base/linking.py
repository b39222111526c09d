"""Spares the compiler the work that kernels do not need.

Left alone, Numba optimises each function together with its callees and makes machine code of them
all, so the innermost are done again at every level of calls, and in every place that takes a copy.
A Numba without the hooks that we override compiles as usual.
"""

from __future__ import annotations

from functools import cache
from typing import Any, ClassVar

from llvmlite.binding import parse_assembly
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from .cache import STAMP

_UNUSED_PASSES = {
    "InlineClosureLikes",
    "InlineOverloads",
    "LiteralPropagationSubPipelinePass",
    "NopythonRewrites",
}
"""For closures, comprehensions and array expressions, none of which kernels have."""


@cache
def _retunes() -> bool:
    """Older versions of llvmlite give a function's new attribute to its return value instead."""
    module = parse_assembly("define i8 @probe() { ret i8 0 }")
    module.get_function("probe").add_function_attribute("alwaysinline")
    try:
        module.verify()
    except RuntimeError:
        return False
    return True


class _Library(JITCodeLibrary):
    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if _retunes() and not function.is_declaration:
                # Tuned to some processors, LLVM spends seconds on unrolling, to no gain.
                set.add(function.attributes, '"tune-cpu"="generic"')
        super().add_ir_module(ir_module)


class _Unfinished(_Library):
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


class _Finished(_Library):
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage.name != "linkonce_odr":
                continue
            if STAMP in function.name:
                # LLVM can then drop unused arguments, and no other code can find it by name.
                function.linkage = "private"
            elif _retunes() and not any(b"noinline" in one for one in function.attributes):
                # Numba's own, such as `max`. Their other tuning would keep them as calls.
                function.add_function_attribute("alwaysinline")
        super()._optimize_final_module()


class Whole(Compiler):
    """The `pipeline_class` of a function that Python calls."""

    library: ClassVar[Any] = _Finished

    def compile_extra(self, func: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        self.state.flags.enable_ssa = False  # LLVM does that work anyway, and far sooner
        return super().compile_extra(func)

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        for one in pipelines:
            one.passes = [step for step in one.passes if step[0].__name__ not in _UNUSED_PASSES]
            one.finalize()
        return pipelines


class Part(Whole):
    """And of one that is finished as a part of its callers."""

    library = _Unfinished
