"""The package works when installed outside the checkout."""

import os
import subprocess
import sys

import pytest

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
