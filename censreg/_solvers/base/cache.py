"""Numba's disk cache, made safe: never stale, never fatal, and rid of old versions' files."""

from __future__ import annotations

import numbers
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.sigutils import normalize_signature

_FILES = sorted(Path(__file__).parents[1].rglob("*.py"))
STAMP = f"_{zlib.crc32(b''.join(file.read_bytes() for file in _FILES)):08x}"
"""Ends each kernel's name. Numba checks only a kernel's own file for changes, not its callees'."""


def _constants(function: Any) -> set[str]:
    """The numbers that are frozen into a kernel and its callees, wherever they were defined."""
    found = set()
    for name in function.__code__.co_names:
        value = function.__globals__.get(name)
        if isinstance(value, numbers.Number | tuple):
            found.add(f"{name}={value!r}")
        elif getattr(value, "py_func", function) is not function:
            found |= _constants(value.py_func)
    return found


@cache
def _remove_other_versions(folder: str) -> None:
    """Numba gives each folder of source its own, so all that is in it is ours."""
    for file in Path(folder).glob("*.nb[ic]"):
        if STAMP not in file.name:
            with suppress(OSError):
                file.unlink()


class KernelCache(FunctionCache):
    """Whatever goes wrong with the files costs only a compilation."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return super()._index_key(sig, codegen), tuple(sorted(_constants(self._py_func)))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # Numba's own method first imports all that it would need to compile.
            rtsys.initialize(target_context)
            loaded = self._load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
            return None
        # Two processes that save at once can give one file to different signatures.
        fits = loaded is not None and loaded.signature.args == tuple(normalize_signature(sig)[0])
        return loaded if fits else None

    def save_overload(self, sig: Any, data: Any) -> None:
        _remove_other_versions(self.cache_path)
        try:
            super().save_overload(sig, data)
        except Exception:
            with suppress(OSError):  # the index may now name code that was never written
                Path(self._cache_file._index_path).unlink()
