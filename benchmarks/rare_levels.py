"""Coverage of the sandwich beside small levels, and with few clusters.

python -m benchmarks.rare_levels
"""

import warnings

import joblib
import numpy as np
import pandas as pd

import censreg

from .linearised import METHODS
from .report import publish_or_print

ROWS, SAMPLES = 12_000, 150
SIZES = [12] * 4 + [25] * 4 + [80] * 4
SPREADS = [1, 1, 0.4, 2.5] * 3
FORMULA = "Surv(y, d) ~ x + z"


def _censored(rng, latent, **columns):
    limit = rng.normal(1.5, 1.5, ROWS)
    return pd.DataFrame({**columns, "y": np.minimum(latent, limit), "d": latent <= limit})


def _outcomes(res, truth):
    """1 for a covered value, 0 for a miss, and NaN for an interval with a doubt."""
    low, high = res.conf_int().to_numpy().T
    return np.where(res.doubts == "", (low <= truth) & (truth <= high), np.nan)


def _with_levels(method, rng):
    """The levels have no effect. For a quantile, half of them have another spread."""
    level = rng.permutation(np.repeat(np.arange(len(SIZES) + 1), [ROWS - sum(SIZES), *SIZES]))
    x, z, errors = rng.standard_normal((3, ROWS))
    if "may depend" in censreg.methods().errors[method]:
        errors *= np.r_[1, SPREADS][level]
    frame = _censored(rng, 0.5 * x + errors, x=x, z=z, level=level)
    res = censreg.fit(f"{FORMULA} + C(level)", frame, method, n_boot=100, n_jobs=1)
    labels = ["Beside small levels"] * 3 + [f"Levels of {size}" for size in SIZES]
    return zip(labels, _outcomes(res, np.r_[0, 0.5, np.zeros(len(SIZES) + 1)]), strict=True)


def _with_clusters(method, rng, count):
    """Clusters of Zipf sizes share a fifth of the errors' variance, and all of z."""
    shares = 1 / np.arange(1, count + 1)
    g = rng.choice(count, ROWS, p=shares / shares.sum())
    (x, errors), (z, shared) = rng.standard_normal((2, ROWS)), rng.standard_normal((2, count))[:, g]
    frame = _censored(rng, 0.5 * x + errors + shared / 2, x=x, z=z, g=g)
    res = censreg.fit(FORMULA, frame, method, cluster="g", n_boot=100, n_jobs=1)
    return [(f"{count} clusters", one) for one in _outcomes(res, np.r_[0, 0.5, 0])]


def _one_sample(method, seed):
    warnings.simplefilter("ignore", censreg.CensregWarning)
    rng = np.random.default_rng(seed)
    clustered = (one for count in (20, 50) for one in _with_clusters(method, rng, count))
    return pd.DataFrame([*_with_levels(method, rng), *clustered], columns=["what", "covered"])


def row(method):
    calls = (joblib.delayed(_one_sample)(method, seed) for seed in range(SAMPLES))
    found = pd.concat(joblib.Parallel(-1)(calls)).groupby("what", sort=False).covered
    cells = {k: f"{100 * one.mean():.1f} ({100 * one.notna().mean():.0f})" for k, one in found}
    return {"Method": f"`{method}`", **cells}


if __name__ == "__main__":
    publish_or_print("rare levels", row, METHODS)
