"""The package works when installed outside the checkout."""

import contextlib
import io
import os
import subprocess
import sys

import pytest

from censreg._solvers.base.compiled import MODE

from .helpers import ROOT, python

CALL = """
import censreg
heart = censreg.datasets.load_stanford_heart()
print(censreg.__file__, censreg.fit("Surv(y,d) ~ age + I(age**2)", heart, method="rclad").summary())
"""


def pip(*arguments):
    options = ["--quiet", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run([sys.executable, "-m", "pip", *arguments, *options], check=True)


def run_installed(folder, **variables):
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    done = python(CALL, cwd=folder, env={**env, "PYTHONPATH": str(folder / "site"), **variables})
    assert done.stdout.startswith(str(folder / "site"))
    assert "objective 0.2785935" in done.stdout
    return done.stderr


def test_a_wheel_compiles_once_and_says_so(tmp_path):
    pip("wheel", ROOT, "--wheel-dir", tmp_path)
    pip("install", *tmp_path.glob("*.whl"), "--target", tmp_path / "site")
    assert (tmp_path / "site/censreg/py.typed").exists()
    assert "compiling" in run_installed(tmp_path)
    assert "compiling" not in run_installed(tmp_path)


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="not a git checkout")
def test_a_git_install_works_where_no_cache_can_be_written(tmp_path):
    pip("install", f"git+{ROOT.as_uri()}", "--no-compile", "--target", tmp_path / "site")
    # Files where the folders would go block even a user whom permissions do not.
    for package in (tmp_path / "site/censreg/_solvers").rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    home = str(tmp_path / "home")
    assert "compiling" in run_installed(tmp_path, HOME=home, XDG_CACHE_HOME=home)
    assert not list(tmp_path.rglob("*.nbi"))


def test_importing_loads_nothing_optional_or_slow():
    loaded = python("import censreg, sys; print(*sys.modules)").stdout.split()
    assert not {
        "matplotlib",
        "statsmodels",
        "dask",
        "pooch",
        "scipy.stats",
        "scipy.optimize",
    } & set(loaded)


@pytest.mark.parametrize("before", ["pass", "gc.disable()", "gc.freeze()"])
def test_importing_leaves_the_garbage_collector_as_it_was(before):
    state = "print(gc.isenabled(), gc.get_freeze_count() > 1000)"
    first, second = python(f"import gc; {before}; {state}; import censreg; {state}").stdout.split(
        "\n", 1
    )
    assert first == second.strip()


@pytest.mark.skipif(MODE != "tuned", reason="plain Numba always loads its compiler")
def test_every_cached_kernel_runs_without_loading_numbas_compiler():
    """A kernel that needed a symbol from one of the compiler's modules would end the process."""
    code = """
from tests.helpers import *
frame = sample(60)
for method, limits in censreg.methods()["limits"].items():
    response = "Censored(y, right=c)" if limits.startswith("known") else "Surv(y, d)"
    print(censreg.fit(response + " ~ x", frame, method, n_boot=4).summary_frame().iloc[:, :2])
"""
    with contextlib.redirect_stdout(io.StringIO()) as here:
        exec(code, {})
    there = python(code + "print('numba.np.arraymath' in sys.modules)")
    assert there.stdout == f"{here.getvalue()}{'compiling' in there.stderr}\n"
