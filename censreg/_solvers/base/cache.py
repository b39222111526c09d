"""Keeps the disk cache of compiled kernels from being stale or fatal, on any version of Numba.

Numba runs whatever machine code it finds in its files, and does not notice a change to a callee
in another file. So we name the files after all that the code depends on, and load only those that
match a checksum. Whatever goes wrong with them then costs only a compilation.
"""

from __future__ import annotations

import hashlib
import numbers
import sys
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite
import numba
import numpy as np

from ..._collector import paused
from ..._progress import say

_SOURCES = sorted(Path(__file__).parents[1].rglob("*.py"))
STAMP = f"_{zlib.crc32(b''.join(file.read_bytes() for file in _SOURCES)):08x}"
"""A hash of all the solvers' source, which is part of every cached file's name."""

OPTIONS = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
"""Numba's options. Sums may be reordered, so that they vectorise; infinities keep their meaning."""


@cache
def _announce() -> None:
    say("censreg: compiling this method's solver, which takes a while on first use only.")


@contextmanager
def compiling() -> Iterator[None]:
    """Say once why a first call waits, and pause the garbage collector, which slows Numba."""
    _announce()
    with paused():
        yield


def renamed(function: Any, suffix: str) -> Any:
    """Copy a function under a longer name. Numba names its files and symbols after that."""
    copy = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    copy.__qualname__ = function.__qualname__ + suffix
    return copy


def _constants(function: Any) -> set[str]:
    """Collect the numbers that are frozen into a kernel and its callees, from any module."""
    found = set()
    for name in function.__code__.co_names:
        value = function.__globals__.get(name)
        if isinstance(value, numbers.Number | tuple):
            found.add(f"{name}={value!r}")
        elif getattr(value, "py_func", function) is not function:
            found |= _constants(value.py_func)
    return found


@cache
def _platform() -> str:
    """Describe the compiler, its settings and the processor."""
    from llvmlite import binding

    features = ""
    with suppress(RuntimeError):  # not every system tells them
        features = binding.get_host_cpu_features().flatten()
    processor = binding.get_process_triple(), binding.get_host_cpu_name(), features
    versions = sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__
    settings = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "BOUNDSCHECK")
    return repr((processor, versions, [getattr(numba.config, name, None) for name in settings]))


def cache_key(function: Any, signature: tuple[Any, ...]) -> str:
    """Hash what the machine code depends on beside the source: types, constants and platform."""
    name, types = (function.__module__, function.__name__), [str(kind) for kind in signature]
    parts = name, types, sorted(_constants(function)), _platform()
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@cache
def _remove_other_versions(folder: Path) -> None:
    """Numba gives each folder of source its own cache folder, so all of its files are ours."""
    for file in folder.glob("*.nb[ics]*"):
        if STAMP not in file.name:
            with suppress(OSError):
                file.unlink()


def write_whole(file: Path, content: bytes) -> None:
    """Write a file of the cache so that no other process sees a part of it, or not at all."""
    partial = file.with_name(f"{file.name}.{uuid.uuid4().hex[:8]}")
    with suppress(OSError):
        _remove_other_versions(file.parent)
        try:
            partial.write_bytes(content)
            partial.replace(file)
        finally:
            partial.unlink(missing_ok=True)


def _checksum(files: list[Path]) -> bytes:
    return hashlib.sha256(b"".join(f.name.encode() + f.read_bytes() for f in files)).digest()


def _through_numbas_cache(function: Any, signature: Any) -> Any:
    """Load or compile `function`, whose name no other signature or processor shares."""
    compiled = numba.njit(function, cache=True, **OPTIONS)
    folder, name = Path(compiled.stats.cache_path), function.__qualname__.rpartition(">")[2]
    recorded = folder / f"{name}.nbs"

    def files() -> list[Path]:
        return sorted(folder.glob(f"*{name}*.nb[ic]"))

    with suppress(OSError):
        if recorded.read_bytes() == _checksum(files()) and files():
            compiled.compile(signature)
            return compiled
    for file in files():
        file.unlink(missing_ok=True)
    with compiling(), suppress(OSError):  # the disk may be full
        compiled.compile(signature)
        write_whole(recorded, _checksum(files()))
    return compiled


def load_or_compile(function: Any, arguments: tuple[Any, ...]) -> Any:
    """Return `function` compiled for these arguments' types, from the cache if possible."""
    signature = tuple(map(numba.typeof, arguments))
    suffix = f"{STAMP}_{cache_key(function, signature)}"
    with suppress(Exception):  # no folder can be written, or a damaged file cannot be removed
        compiled = _through_numbas_cache(renamed(function, suffix), signature)
        if compiled.signatures:
            return compiled
    compiled = numba.njit(function, **OPTIONS)
    with compiling():
        compiled.compile(signature)
    return compiled
