"""Coverage of linearised errors on the least data allowed: python -m benchmarks.linearised"""

import warnings
from functools import partial

import numpy as np

import censreg
from censreg.simulate import Design, run
from tests.studies import STUDIES

from .measure import mixed
from .report import publish

METHODS = ("rclad", "portnoy", "peng_huang", "frumento", "buckley_james", "gehan")
LARGER_STUDIES = ("gsoep", "nwtco", "rotterdam")


def awkward(rare, n, rng):
    """Ten columns, one a level with a `rare` share of the rows; half censored; rounded to 0.05."""
    _, frame, truth = mixed(n, 10, rng)
    frame["x8"] = 1.0 * (np.arange(n) < rare * n)
    time = frame[list(truth)[1:]] @ list(truth.values())[1:] + rng.standard_normal(n)
    time, limit = (np.round(20 * values) / 20 for values in (time, rng.normal(0, 1.5, n)))
    return frame.assign(y=np.minimum(time, limit), d=time <= limit)


def wide(n, rng):
    return mixed(n, 50, rng)[1]


def coverage(method, draw, p, reps, n_jobs):
    formula, _, truth = mixed(100, p)
    recipe = {method: {"method": method, "se": "linearised"}}
    design = Design(formula, draw, truth)
    return 100 * run(design, recipe, 5000, reps, n_boot=200, n_jobs=n_jobs)["coverage"]


def row(method, n_jobs=None):
    rare = 0.03 if method in ("buckley_james", "gehan") else 0.08
    narrow = coverage(method, partial(awkward, rare), 10, 400, n_jobs)
    return {
        "Method": f"`{method}`",
        "Ten columns": f"{narrow.mean():.1f}",
        "Their intercept": f"{narrow.iloc[0]:.1f}",
        "Their rare level": f"{narrow.iloc[-1]:.1f}",
        "Fifty columns": f"{coverage(method, wide, 50, 40, n_jobs).mean():.1f}",
    }


def beside_the_bootstrap(name):
    """Linearised errors over exact ones, for the coefficients that are not in doubt."""
    cells = {"Study": name}
    for method in METHODS:
        cheap, exact = (STUDIES[name].fit(method, se=se) for se in ("linearised", "bootstrap"))
        ratios = cheap.summary_frame().std_err / exact.summary_frame().std_err
        ratios, text = ratios[exact.doubts == ""].dropna(), ""
        if len(ratios):
            text = f"{ratios.median():.2f} ({ratios.min():.2f} to {ratios.max():.2f})"
        cells[f"`{method}`"] = text
    return cells


if __name__ == "__main__":
    warnings.simplefilter("ignore", censreg.CensregWarning)
    publish("linearised studies", list(map(beside_the_bootstrap, LARGER_STUDIES)))
    publish("linearised", list(map(row, METHODS)))
