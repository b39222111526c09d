"""Restoring the caller's functions from a pickle, without running another Python's bytecode."""

from __future__ import annotations

import dis
import io
import opcode
import pickle
import sys
import types
from typing import Any

PYTHON = f"{sys.implementation.name} {sys.version_info.major}.{sys.version_info.minor}"

_SHARED_BY_3_11_AND_3_12 = {173, 174, 175, 176}
"""Opcodes that the layout cannot tell apart: jumps in Python 3.11, and calls in 3.12."""
_RESIZED_IN_3_12 = {"CALL", "LOAD_GLOBAL", "LOAD_ATTR", "COMPARE_OP", "BINARY_SUBSCR"}


def restore(stored: bytes, python: str | None) -> Any:
    """Unpickle an object that was stored under `python`, or under an unknown version."""

    def make_code(*fields: Any) -> types.CodeType:
        bytecode = next(field for field in fields if isinstance(field, bytes))
        if python != PYTHON and (python is not None or not _is_native(bytecode)):
            origin = python or "another Python version"
            raise ValueError(f"its code was compiled by {origin}, and this is {PYTHON}")
        return types.CodeType(*fields)

    class Guarded(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> Any:
            found = super().find_class(module, name)
            if name != "_builtin_type":  # how cloudpickle asks for the type of code objects
                return found
            return lambda kind: make_code if kind == "CodeType" else found(kind)

    return Guarded(io.BytesIO(stored)).load()


def _is_native(bytecode: bytes) -> bool:
    """Whether bytecode has this version's opcodes, each followed by this version's blank cache.

    From 3.11 to 3.12 the caches of calls, globals, attributes and comparisons changed in size, and
    each later version has renumbered RESUME, which every function holds.
    """
    sizes = getattr(opcode, "_inline_cache_entries", None)
    operations, k, seen = bytecode[::2], 0, set()
    while sizes is not None and k < len(operations):
        name = dis.opname[operations[k]]
        if name == "CACHE" or name not in dis.opmap:
            return False
        size = sizes.get(name, 0) if isinstance(sizes, dict) else sizes[operations[k]]
        if operations[k + 1 : k + 1 + size] != bytes(size):
            return False
        seen.add(name)
        k += 1 + size
    unclear = sys.version_info < (3, 13) and not seen & _RESIZED_IN_3_12
    return "RESUME" in seen and not (unclear and set(operations) & _SHARED_BY_3_11_AND_3_12)
