"""Replays: a study's own design matrix and follow-up, with a truth that is known.

The truth is a log-normal tobit fit to the study, and censoring times come from its reverse
Kaplan-Meier estimate. A variant skews the errors, lets their spread depend on the first term, or
rounds the times to months.
"""

import warnings
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import stats

import censreg
from censreg._results.rows import fitted_matrix
from censreg.simulate import Design

from . import STUDIES

MONTH = 30.4
SKEWED = stats.gumbel_l(np.euler_gamma * 6**0.5 / np.pi, 6**0.5 / np.pi)
"""The logarithm of a Weibull time, with mean 0 and variance 1."""


@dataclass(frozen=True)
class Replay:
    frame: pd.DataFrame
    terms: str
    cluster: str | None
    X: pd.DataFrame
    params: pd.Series
    spread: pd.Series
    """The coefficients of the errors' s.d."""
    errors: object
    draw_limits: object
    horizon: float
    sign: float = 1.0
    """-1 if the response is censored from the left."""
    rounded: bool = False

    def draw(self, n, rng):
        time = self.X @ self.params + self.X @ self.spread * self.errors.rvs(n, random_state=rng)
        limit = self.draw_limits(n, rng)
        if self.rounded:
            time, limit = (
                np.log(np.maximum(np.round(np.exp(v) / MONTH), 0.5) * MONTH) for v in (time, limit)
            )
        event = self.sign * time <= self.sign * limit
        return self.frame.assign(y=np.where(event, time, limit), d=event, c=limit)

    def truth(self, tau):
        return dict(self.params + (0 if tau is None else self.errors.ppf(tau)) * self.spread)

    def restricted_truth(self):
        """Least squares on each row's exact restricted mean."""
        errors = self.errors.ppf((np.arange(2000) + 0.5) / 2000)
        X = self.X.to_numpy()
        times = (X @ self.params)[:, None] + np.outer(X @ self.spread, errors)
        means = self.sign * np.minimum(self.sign * times, self.sign * self.horizon).mean(axis=1)
        return dict(zip(self.X, np.linalg.lstsq(X, means)[0], strict=True))

    def plan(self, method, **options):
        """The design and the recipe that `censreg.simulate.run` takes for this method."""
        side = "right" if self.sign > 0 else "left"
        response = f"Surv(y, d, type='{side}')"
        if censreg.methods().loc[method, "limits"] == "known for every row":
            response = f"Censored(y, {side}=c)"
        recipe = {"method": method, "cluster": self.cluster, **options}
        if method == "rmst":
            recipe["horizon"] = self.horizon
        truth = self.restricted_truth() if method == "rmst" else self.truth
        return Design(f"{response} ~ {self.terms}", self.draw, truth), recipe


def _reverse_kaplan_meier(y, event):
    """The censoring times and their masses; what is left over goes to the last time."""
    times, counts = np.unique(y[~event], return_counts=True)
    at_risk = (y[:, None] > times).sum(axis=0) + counts
    survivor = np.cumprod(1 - counts / at_risk)
    return np.append(times, y.max()), -np.diff(np.r_[1, survivor, 0])


def _choose(times, masses, n, rng):
    return rng.choice(times, n, p=masses / masses.sum())


@cache
def replay(name, variant=None):
    if name == "staggered entry":
        return _staggered()
    study = STUDIES[name]
    with warnings.catch_warnings(action="ignore"):
        res = study.fit("tobit")
    rows, sign = res.resid_frame(), res._fit.sample.sign
    y = sign * (res.fittedvalues + rows["resid"]).to_numpy().round(10)
    times, masses = _reverse_kaplan_meier(y, rows["event"].to_numpy())
    X = pd.DataFrame(fitted_matrix(res._fit).round(10), columns=res.params.index)
    spread = pd.Series({"Intercept": res.scale}).reindex(X.columns, fill_value=0.0)
    if variant == "spread":  # from 0.75 to 1.25 of the scale, over the first term's range
        first = X.iloc[:, 1]
        spread.iloc[1] = 0.5 * res.scale / np.ptp(first)
        spread.iloc[0] = 0.75 * res.scale - spread.iloc[1] * first.min()
    return Replay(
        frame=study.frame().loc[rows.index].reset_index(drop=True),
        terms=study.terms,
        cluster=study.cluster,
        X=X,
        params=res.params,
        spread=spread,
        errors=SKEWED if variant == "skewed" else stats.norm(),
        draw_limits=partial(_choose, sign * times, masses),
        horizon=sign * (times[np.argmax(np.cumsum(masses) > 0.5)] - 0.05),
        sign=sign,
        rounded=variant == "months",
    )


def _end_of_study(year, n, rng):
    return np.log(11 - year - rng.random(n))


def _staggered():
    """1,000 patients enter over ten years, and all are followed until a year after that."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"year": rng.integers(10, size=1000)})
    for j in range(4):
        frame[f"x{j}"], frame[f"b{j}"] = rng.standard_normal(1000), rng.integers(2, size=1000)
    X = frame.assign(Intercept=1.0)[["Intercept", *frame]]
    params = pd.Series([1.0, 0.05, *[0.3, -0.3] * 4], X.columns)
    spread = pd.Series({"Intercept": 1.0}).reindex(X.columns, fill_value=0.0)
    limits = partial(_end_of_study, frame["year"].to_numpy())
    return Replay(frame, " + ".join(frame), None, X, params, spread, stats.norm(), limits, 0.3)
