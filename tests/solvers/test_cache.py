"""The cache of compiled kernels: a later process gets right answers whatever befell the files."""

import importlib.util
import shutil
import sys
from errno import ENOSPC
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest

from censreg._solvers.base import cache, compiled

SOURCE = """
from censreg._solvers.base.compiled import kernel, leaf
from elsewhere import STEP

@leaf
def stepped(value):
    return value + STEP

@kernel
def first(values):
    return stepped(values[0])
"""
FLOATS, INTEGERS = np.array([0.5]), np.array([7])


@pytest.fixture(params=sorted({compiled.MODE, "plain"}))
def start(request, tmp_path, monkeypatch):
    """Imports the kernel afresh, as a new process would. It tells whether a call compiled it."""
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.setattr(compiled, "MODE", request.param)
    (tmp_path / "small_kernels.py").write_text(SOURCE)
    compilations = []
    monkeypatch.setattr(cache, "_announce", lambda: compilations.append(1))

    def imported(step=1):
        elsewhere = ModuleType("elsewhere")
        elsewhere.STEP = step
        spec = importlib.util.spec_from_file_location("small", tmp_path / "small_kernels.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "elsewhere", elsewhere)
        monkeypatch.setitem(sys.modules, "small", module)
        spec.loader.exec_module(module)
        compilations.clear()
        module.first.compilations = compilations
        return module.first

    return imported


def is_cached(first):
    assert first(FLOATS) == 1.5
    return not first.compilations


DAMAGES = {
    "emptied": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "zeroed": lambda content: content[:1000] + bytes(1000) + content[2000:],
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_file_is_written_again(start, tmp_path, damage):
    assert not is_cached(start())
    for file in tmp_path.rglob("*.nbc"):
        file.write_bytes(DAMAGES[damage](file.read_bytes()))
    assert not is_cached(start())
    assert is_cached(start())


def test_a_full_disk_costs_only_the_compilation(start, monkeypatch):
    def full(*arguments):
        raise OSError(ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", full)
        assert not is_cached(start())
    assert not is_cached(start())
    assert is_cached(start())


def test_code_for_another_signature_is_not_run(start, tmp_path):
    assert not is_cached(start())
    (own,) = tmp_path.rglob("*first*.nbc")
    assert start()(INTEGERS) == 8
    (other,) = set(tmp_path.rglob("*first*.nbc")) - {own}
    shutil.copy(other, own)
    assert not is_cached(start())


def test_code_for_another_processor_is_not_run(start, monkeypatch):
    assert not is_cached(start())
    with monkeypatch.context() as patch:
        patch.setattr(cache, "_platform", lambda: "another processor")
        assert not is_cached(start())
    assert is_cached(start())


def test_a_callees_constant_from_another_file_renews_the_kernel(start):
    assert [start(step)(FLOATS) for step in (1, 2, 1)] == [1.5, 2.5, 1.5]


def test_other_versions_files_are_removed(start, tmp_path):
    folder = tmp_path / "__pycache__"
    folder.mkdir()
    for name in ("old.f_0123abcd-9.py311.nbi", "old.f_0123abcd-9.py311.1.nbc", "other.pyc"):
        (folder / name).touch()
    assert not is_cached(start())
    assert {cache.STAMP in file.name for file in folder.glob("*.nb?")} == {True}
    assert (folder / "other.pyc").exists()
