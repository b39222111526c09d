"""Coverage of linearised errors on the least data allowed: python -m benchmarks.linearised"""

import warnings
from functools import partial
from typing import NamedTuple

import joblib
import numpy as np
import pandas as pd

import censreg
from censreg.simulate import Design, run

from .measure import INTERVALS, mixed, seen_at_visits
from .report import publish

METHODS = ("rclad", "portnoy", "peng_huang", "frumento", "buckley_james", "gehan")
LARGER_STUDIES = ("gsoep", "nwtco", "rotterdam")


def awkward(rare, n, rng, long_follow_up=False):
    """Ten columns, one a level with a `rare` share of the rows; half censored; rounded to 0.05.

    With `long_follow_up` the limits are exponential, so that inverse weights have a variance.
    """
    _, frame, truth = mixed(n, 10, rng)
    frame["x8"] = 1.0 * (np.arange(n) < rare * n)
    time = frame[list(truth)[1:]] @ list(truth.values())[1:] + rng.standard_normal(n)
    limit = rng.exponential(3, n) - 2 if long_follow_up else rng.normal(0, 1.5, n)
    time, limit = (np.round(20 * values) / 20 for values in (time, limit))
    return frame.assign(y=np.minimum(time, limit), d=time <= limit, time=time, limit=limit)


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


class OnTrial(NamedTuple):
    """At a size from which a good share of samples pass the trial."""

    method: str
    rows: int = 6000
    form: str = ""
    samples: int = 300

    def draw(self, long_follow_up, rng):
        """A panel's units have four rows and an effect."""
        frame = awkward(0.08, self.rows, rng, long_follow_up)
        time, limit = frame.time, frame.limit
        if self.form == "intervals":
            phase = rng.integers(20, size=self.rows) / 20 + 0.025
            return frame.assign(**seen_at_visits(time, limit, phase))
        if self.form == "panel":
            unit = frame.index % (self.rows // 4)
            time = time + np.round(20 * frame.x0.groupby(unit).transform("mean")) / 20
            return frame.assign(unit=unit, y=np.minimum(time, limit), d=time <= limit)
        return frame

    def target(self):
        """The formula and true coefficients; for `rmst`, those of uncensored least squares."""
        formula, _, truth = mixed(100, 10)
        if self.method == "rmst":
            frame = awkward(0.08, 4_000_000, np.random.default_rng(0))
            X = frame[list(truth)[1:]].assign(Intercept=1.0)[list(truth)]
            truth = dict(zip(X, np.linalg.lstsq(X, frame.time.clip(upper=HORIZON))[0], strict=True))
        if self.method == "scls":
            formula = formula.replace("Surv(y, d)", "Censored(y, right=limit)")
        if self.form == "intervals":
            formula = formula.replace("Surv(y, d)", INTERVALS)
        return formula, pd.Series(truth)


ON_TRIAL = [
    *map(OnTrial, ("rmst", "stute", "koul", "leurgans", "rstls", "scls")),
    *(OnTrial(method, 20_000) for method in ("ipcw", "zhou", "ying", "yang")),
    OnTrial("buckley_james", form="intervals", samples=150),
    OnTrial("frumento", form="intervals", samples=150),
    OnTrial("pairwise", samples=60),
    *(OnTrial(method, form="panel") for method in ("gehan", "pairwise")),
]
HORIZON = 1.0


def _undoubted_covers(case, formula, truth, long_follow_up, seed):
    """For each coefficient, or NaN if it is in doubt; None if the default would refit."""
    frame = case.draw(long_follow_up, np.random.default_rng(seed))
    warnings.simplefilter("ignore", censreg.CensregWarning)
    options = {"horizon": HORIZON} if case.method == "rmst" else {}
    options |= {"panel": "unit"} if case.form == "panel" else {}
    res = censreg.fit(formula, frame, case.method, progress=False, **options)
    if not res._assessment.inference.is_large_enough(res._fit):
        return None
    (low, high), truth = res.conf_int().to_numpy().T, truth[res.params.index]
    return (1.0 * truth.between(low, high)).where(res.doubts == "")


def on_trial_row(case):
    name = ", ".join(filter(None, [f"`{case.method}`", case.form]))
    cells = {"Method": name, "Rows": f"{case.rows:,}", "Samples": case.samples}
    formula, truth = case.target()
    for label, long_follow_up in (("Long follow-up", True), ("Short", False)):
        call = partial(joblib.delayed(_undoubted_covers), case, formula, truth, long_follow_up)
        found = joblib.Parallel(-1)(map(call, range(case.samples)))
        covers = pd.DataFrame([one for one in found if one is not None], columns=truth.index)
        parts = (covers.to_numpy(float), covers.Intercept, covers.x8)
        shares = (pd.Series(np.ravel(part)).dropna() for part in parts)
        text = " / ".join(f"{100 * one.mean():.1f}" if len(one) >= 30 else "-" for one in shares)
        cells[f"{label}: linearised"] = f"{100 * len(covers) / case.samples:.0f}"
        cells[f"{label}: covered"] = text if len(covers) >= 30 else ""
    return cells


class Level(NamedTuple):
    """One level of `size` rows among n, whose errors may be scaled, rounded or skewed."""

    n: int = 8000
    size: int = 400
    spread: float = 1.0
    step: float = 0.0
    slope: float = 0.5
    skewed: bool = False

    def draw(self, rng):
        """The frame, and the level's true effect on the median."""
        g, z, effect = np.arange(self.n) < self.size, rng.standard_normal(self.n), rng.uniform()
        noise = rng.standard_normal(self.n)
        noise = (np.expm1(noise) if self.skewed else noise) * np.where(g, self.spread, 1)
        time, limit = effect * g + self.slope * z + noise, rng.normal(2.5, 1.5, self.n)
        if self.step:
            time[g] = np.round(time[g] / self.step) * self.step
        columns = {"y": np.minimum(time, limit), "d": time <= limit, "g": 1.0 * g, "z": z}
        return pd.DataFrame(columns), effect


ODD_LEVELS = {
    "Like the other rows": Level(),
    "250 rows in 100,000": Level(100_000, 250),
    "Log-normal errors in all rows": Level(skewed=True),
    "1.5 times the spread": Level(spread=1.5),
    "Five times the spread": Level(spread=5),
    "Rounded to 0.25": Level(step=0.25),
    "The same, and the other slope only 0.05": Level(step=0.25, slope=0.05),
    "The same, and that slope 0": Level(step=0.25, slope=0),
}


def _covers(level, seed):
    """Whether the level's interval does; NaN if the default would refit."""
    frame, effect = level.draw(np.random.default_rng(seed))
    warnings.simplefilter("ignore", censreg.CensregWarning)  # in the worker too
    res = censreg.fit("Surv(y, d) ~ g + z", frame)
    if not res._assessment.inference.is_large_enough(res._fit):
        return np.nan
    low, high = res.conf_int().loc["g"]
    return float(low <= effect <= high)


def odd_level_row(name, reps=1000):
    calls = (joblib.delayed(_covers)(ODD_LEVELS[name], seed) for seed in range(reps))
    covers = pd.Series(joblib.Parallel(-1)(calls)).dropna()
    return {
        "The level": name,
        "Linearised": f"{100 * len(covers) / reps:.1f}",
        "Of which covered": f"{100 * covers.mean():.1f}" if len(covers) else "",
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", censreg.CensregWarning)
    publish("linearised", list(map(row, METHODS)))
    publish("on trial", list(map(on_trial_row, ON_TRIAL)))
    publish("odd levels", list(map(odd_level_row, ODD_LEVELS)))
