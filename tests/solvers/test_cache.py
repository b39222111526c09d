"""The cache of compiled kernels: a later process gets right answers whatever befell the files."""

import importlib.util
import shutil
import sys
from errno import ENOSPC
from types import ModuleType

import numpy as np
import pytest
from numba.core.caching import IndexDataCacheFile

from censreg._solvers.base.cache import STAMP

SOURCE = """
from censreg._solvers.base.compiled import _compiler, leaf
from elsewhere import STEP

@leaf
def stepped(value):
    return value + STEP

@_compiler()
def first(values):
    return stepped(values[0])
"""
FLOATS, INTEGERS = np.array([0.5]), np.array([7])


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports the kernels afresh, as a new process would."""
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    (tmp_path / "small_kernels.py").write_text(SOURCE)

    def imported(step=1):
        elsewhere = ModuleType("elsewhere")
        elsewhere.STEP = step
        spec = importlib.util.spec_from_file_location("small", tmp_path / "small_kernels.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "elsewhere", elsewhere)
        monkeypatch.setitem(sys.modules, "small", module)
        spec.loader.exec_module(module)
        return module.first

    return imported


def is_cached(first):
    assert first(FLOATS) == 1.5
    return bool(first.stats.cache_hits)


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("share", [0, 0.5])
def test_a_file_cut_short_is_written_again(start, tmp_path, files, share):
    assert not is_cached(start())
    for file in tmp_path.rglob(files):
        file.write_bytes(file.read_bytes()[: int(share * file.stat().st_size)])
    assert not is_cached(start())
    assert is_cached(start())


@pytest.mark.parametrize("write", ["_save_index", "_save_data"])
def test_a_full_disk_costs_only_the_compilation(start, tmp_path, monkeypatch, write):
    def full(*arguments):
        raise OSError(ENOSPC, "No space left on device")

    assert start(step=2)(FLOATS) == 2.5
    for index in tmp_path.rglob("*.nbi"):  # leaves that code for a new index to name
        index.unlink()
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, write, full)
        assert not is_cached(start())
    assert not is_cached(start())
    assert is_cached(start())


def test_code_for_another_signature_is_not_run(start, tmp_path):
    first = start()
    assert (first(FLOATS), first(INTEGERS)) == (1.5, 8)
    shutil.copy(*sorted(tmp_path.rglob("*first*.nbc"), reverse=True))
    assert not is_cached(start())


def test_a_callees_constant_from_another_file_renews_the_kernel(start):
    assert [start(step)(FLOATS) for step in (1, 2, 1)] == [1.5, 2.5, 1.5]


def test_other_versions_files_are_removed(start, tmp_path):
    folder = tmp_path / "__pycache__"
    folder.mkdir()
    for name in ("old.f_0123abcd-9.py311.nbi", "old.f_0123abcd-9.py311.1.nbc", "other.pyc"):
        (folder / name).touch()
    assert not is_cached(start())
    assert {STAMP in file.name for file in folder.glob("*.nb?")} == {True}
    assert (folder / "other.pyc").exists()
