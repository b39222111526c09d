"""Coverage where only the rare levels are refitted: python -m benchmarks.rare_levels"""

import warnings

import joblib
import numpy as np
import pandas as pd

import censreg

from .linearised import METHODS, awkward
from .measure import mixed
from .report import publish_or_print

ROWS, SAMPLES, REPLICATES = 12_000, 100, 200
SIZES = [25] * 5 + [80] * 5


def _one_sample(method, seed):
    """For each coefficient, under the default errors and exact ones. The levels have no effect."""
    warnings.simplefilter("ignore", censreg.CensregWarning)
    formula, _, truth = mixed(100, 10)
    rng = np.random.default_rng(seed)
    level = rng.permutation(np.repeat(np.arange(len(SIZES) + 1), [ROWS - sum(SIZES), *SIZES]))
    frame, found = awkward(0.27, ROWS, rng).assign(level=level), {}
    truth = np.r_[list(truth.values()), np.zeros(len(SIZES))]
    for name, se in (("default", None), ("exact", "bootstrap")):
        res = censreg.fit(f"{formula} + C(level)", frame, method, se=se, n_boot=REPLICATES)
        (low, high), sound = res.conf_int().to_numpy().T, res.doubts == ""
        found[name] = np.where(sound, (low <= truth) & (truth <= high), np.nan)
        found[f"{name} error"] = res.bse.where(sound).to_numpy()
        found[f"{name} kind"] = res._assessment.inference.kind
    return pd.DataFrame(found).assign(size=[0] * (len(truth) - len(SIZES)) + SIZES)


def row(method):
    calls = (joblib.delayed(_one_sample)(method, seed) for seed in range(SAMPLES))
    found = pd.concat(joblib.Parallel(-1)(calls))
    partly = found["default kind"] == "partly linearised"
    cells, found = {"Method": f"`{method}`", "Picked": f"{100 * partly.mean():.0f}"}, found[partly]
    for size, rows in found.groupby("size"):
        default, exact = 100 * rows[["default", "exact"]].mean()
        cells[f"Levels of {size}" if size else "Ten columns"] = f"{default:.1f} ({exact:.1f})"
    rare = found[found["size"] > 0]
    return {**cells, "Errors": f"{(rare['default error'] / rare['exact error']).median():.2f}"}


if __name__ == "__main__":
    publish_or_print("rare levels", row, METHODS)
