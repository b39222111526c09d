"""A fit's covariance, from its replicates or its formula. Whether to trust it is for `_checks`.

Combinations of the coefficients are the rows of an (m, p) array, in whitened coordinates, and
what is returned for them is standardised.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._errors import FitError
from .._inference.replicates import PARTLY_LINEARISED, Draws
from .._inference.spread import COLLAPSED, covariance, far_off, least_scale, mad_scale, tame
from .._solvers.base.linear import ratio
from .._support import Precision
from .._types import Array
from .draws import draws_of
from .fit import Fit

MOST_FAILURES = 0.25
_FEW_DF, _FEW_DF_LOCAL = 20, 12
"""Without clusters, Student's t serves below these. Resampling overrates the error of a quantile
of few rows, so a quantile needs it later than a mean."""
_KINDS = {
    "bootstrap": "bootstrap",
    "perturbation": "perturbation by exponential weights",
    "conditional": "bootstrap from Beran's estimates",
    "linearised": "linearised bootstrap",
    PARTLY_LINEARISED: "linearised bootstrap with refits for rare levels",
    "asymptotic": "asymptotic sandwich with a kernel Hessian",
    "analytic": "inverse of the observed information",
    "robust": "sandwich",
}


def describe(fit: Fit) -> str:
    """How the errors are got."""
    plan, sample = fit.plan, fit.sample
    text = _KINDS[plan.se]
    if sample.cluster is not None:
        text += f" over {sample.cluster.max() + 1:,} clusters ({fit.record.cluster_label})"
    if plan.resamples:
        text += f", {plan.n_boot:,} replicates, seed {plan.seed}"
    return text


def describe_failures(draws: Draws) -> str:
    causes = sorted(draws.failures.items(), key=lambda item: -item[1])
    told = "; ".join(f"in {count}, {cause}" for cause, count in causes[:3])
    text = f"{(~draws.good).sum()} of {draws.good.size} replicates failed ({told})."
    if any(cause.startswith("no events") for cause in draws.failures):
        text += " Use fewer terms, or se='perturbation', which keeps every row."
    return text


def good_draws(draws: Draws) -> Array:
    if draws.good.mean() < 1 - MOST_FAILURES or draws.good.sum() < 2:
        raise FitError(f"{describe_failures(draws)} That is too many to give standard errors.")
    return draws.beta[draws.good]


class Uncertainty:
    """Raises `FitError` if too many replicates fail.

    `trusted` marks the coefficients by which a replicate is judged wild, so that one which the
    data do not identify costs the others no replicates. Errors that are not `wanted` are NaN.
    """

    def __init__(self, fit: Fit, trusted: Array, wanted: bool) -> None:
        self.fit, self.wild, self._least = fit, 0, 0.0
        self.deviations: Array | None = None
        """The good replicates less the estimate."""
        self.covariance = np.full((fit.beta.size, fit.beta.size), np.nan)
        """Of the standardised coefficients, followed by any nuisance parameters."""
        if not wanted:
            return
        if fit.plan.resamples:
            self.deviations = good_draws(draws_of(fit)) - fit.beta
            self.covariance = covariance(self._without_wild(self.deviations, trusted))
        elif fit.converged:
            self.covariance = fit.estimator.covariance(fit.solution, fit.plan.se)

    def _without_wild(self, deviations: Array, trusted: Array) -> Array:
        if not self.fit.method.estimator.wild or not trusted.any():
            return deviations
        judged = deviations
        if not trusted.all():
            judged = deviations @ np.linalg.qr(self.fit.sample.unwhitener[trusted][::-1].T)[0]
        self._least = least_scale(judged, self.fit.sample.nobs, self.fit.plan)
        kept = tame(judged, self._least)
        self.wild = int((~kept).sum())
        return deviations[kept]

    def errors(self, combinations: Array) -> Array:
        size = combinations.shape[1]
        variances = (combinations @ self.covariance[:size, :size] * combinations).sum(axis=1)
        return np.sqrt(np.abs(variances))

    def of_replicates(self, combinations: Array, statistic: Callable[[Array], Array]) -> Array:
        """A statistic of each combination's deviations, which are a column of its argument."""
        assert self.deviations is not None
        deviations = self.deviations[:, : combinations.shape[1]]
        parts = np.array_split(combinations, len(combinations) // 2000 + 1)
        return np.concatenate([statistic(deviations @ part.T) for part in parts], axis=-1)

    def collapsed(self, combinations: Array) -> Array:
        """Which combinations have no spread, or the same value in most replicates."""
        if self.deviations is None:
            spread = self.errors(combinations)
        else:
            spread = self.of_replicates(combinations, mad_scale)
        return spread < COLLAPSED * np.linalg.norm(combinations, axis=1)

    def wild_share(self, combinations: Array) -> Array:
        units = ratio(combinations, np.linalg.norm(combinations, axis=1, keepdims=True))
        return self.of_replicates(units, lambda draws: far_off(draws, self._least).mean(axis=0))

    def precision(self, combinations: Array) -> Precision:
        """Errors that are measured on few rows or clusters are too small, and noisy."""
        fit, exact = self.fit, np.ones(len(combinations))
        if fit.plan.se == "analytic" or not fit.plan.widens:
            return Precision(exact, np.inf * exact)
        share, df = (fit.clusters or fit.support).precision(combinations)
        if fit.plan.se == "perturbation":  # k exponential weights vary k / (k + 1) times as much
            share = share * (1 - 1 / (df + 2))
        few = np.inf if fit.clusters else _FEW_DF_LOCAL if fit.method.local else _FEW_DF
        return Precision(np.where(df < few, share, 1.0), np.where(df < few, df, np.inf))
