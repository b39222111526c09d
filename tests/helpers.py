"""Samples and small tools that several test files use."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import censreg

ROOT = Path(__file__).parent.parent
HEART = "Surv(y, d) ~ age + I(age**2)"
MROZ = "nwincome + education + experience + I(experience^2) + age + youngkids + oldkids"


def sample(n=80, seed=0, ties=False):
    """T = 1 + x - g / 2 + N(0, 1), about a quarter censored at the independent time `c`."""
    rng = np.random.default_rng(seed)
    x, g = rng.uniform(-1.5, 1.5, n), rng.integers(2, size=n)
    time, limit = 1 + x - g / 2 + rng.standard_normal(n), rng.uniform(-2, 8, n)
    if ties:
        x, time, limit = (np.round(2 * values) / 2 for values in (x, time, limit))
    return pd.DataFrame(
        {
            "y": np.minimum(time, limit),
            "d": 1 * (time <= limit),
            "c": limit,
            "t": time,
            "x": x,
            "g": g,
            "z": rng.standard_normal(n),
            "w": rng.uniform(0.5, 2, n),
        }
    )


def arrays(frame, *names):
    """y, d, the design with an intercept, and the weights."""
    X = np.column_stack([np.ones(len(frame)), *(frame[name] for name in names)])
    return frame["y"].to_numpy(), frame["d"].to_numpy() == 1, X, frame["w"].to_numpy()


def refused(match):
    """An input error is both a CensregError and a ValueError."""
    return pytest.raises(
        ValueError, match=match, check=lambda e: isinstance(e, censreg.CensregError)
    )


def python(code, **options):
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, **{"cwd": ROOT, **options}
    )
    assert done.returncode == 0, done.stderr
    return done


def text(table):
    """A table's text without its line breaks."""
    return " ".join(str(table).split())


def patients(rng):
    """A sample with an integer age and a text arm."""
    return sample(120).assign(age=rng.integers(20, 70, 120), arm=rng.choice(["a", "b", "c"], 120))
