"""The spline law's precision beside gehan's, and its misses: python -m benchmarks.spline"""

from dataclasses import replace

import numpy as np
from scipy import stats

from censreg.simulate import run
from tests.studies.replays import replay

from .report import publish

SAMPLES = 150


class TwoHumps:
    """An even mixture of normal laws, with variance 1."""

    def rvs(self, n, random_state):
        return 0.9 * random_state.choice([-1, 1], n) + 0.19**0.5 * random_state.normal(size=n)

    def ppf(self, tau):
        return 0.0


ERRORS = {
    "normal": stats.norm(),
    "gamma(2)": stats.gamma(2, -(2**0.5), 0.5**0.5),
    "t(3)": stats.t(3, scale=3**-0.5),
    "two humps": TwoHumps(),
}
STUDIES = ["bmt", "lung", "pbc", "gbsg", "std"]


def cell(study, errors, n_jobs=None):
    chosen = replace(replay(study), errors=errors)
    design, n = chosen.plan("tobit")[0], len(chosen.frame)
    spline, gehan = (
        run(design, {"": recipe}, n, SAMPLES, n_boot=n_boot, n_jobs=n_jobs).iloc[1:]
        for recipe, n_boot in (({"method": "tobit", "dist": "spline"}, 2), ("gehan", None))
    )
    misses = spline["undoubted_misses"].sum() / spline["vouched"].sum()
    ratio = np.exp(np.log(spline["median_abs_error"] / gehan["median_abs_error"]).mean())
    return f"{ratio:.2f}; {100 * misses:.1f}"


def rows():
    return [
        {"Errors": k, **{study: cell(study, e) for study in STUDIES}} for k, e in ERRORS.items()
    ]


if __name__ == "__main__":
    publish("spline", rows())
