"""The three kinds of standard error: from the information, a sandwich, or replicates.

Combinations of the parameters are the rows of an array in standardised coordinates, with the p
whitened coefficients first. Whether to trust an error is for `_checks`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from .._estimators.base import LINEARISED
from .._estimators.influence import events_near
from .._fitting.fit import Fit
from .._fitting.plan import GIVEN
from .._solvers.base.linear import ratio
from .._support import Precision, Support
from .._types import Array
from .replicates import Draws
from .wild import COLLAPSED, covariance, far_off, least_scale, mad_scale, not_wild

PARTLY_LINEARISED = "partly linearised"
"""Only stored results have this kind."""
_FEW_DF, _FEW_DF_LOCAL = 20, 12
"""Without clusters, Student's t serves below these. Resampling overrates the error of a quantile
of few rows, so a quantile needs it later than a mean."""


class StandardErrors(ABC):
    """The covariance of one fit's parameters, how it was got, and how well it is itself known."""

    wild = 0
    """How many replicates were left out for lying far from the rest."""
    one_way: Sequence[StandardErrors] = ()
    """Under two-way clusters, the errors by each way alone."""

    def __init__(self, fit: Fit, kind: str, draw: Callable[[], Draws] | None = None) -> None:
        self.fit, self.kind, self._draw = fit, kind, draw

    @cached_property
    def covariance(self) -> Array:
        fit = self.fit
        if not fit.converged:
            return np.full((fit.beta.size,) * 2, np.nan)
        return fit.estimator.covariance(fit.solution, self.kind)

    @abstractmethod
    def describe(self) -> str: ...

    @property
    def draws(self) -> Draws | None:
        return None if self._draw is None else self._draw()

    @cached_property
    def deviations(self) -> Array:
        """The good draws less the estimate."""
        assert self.draws is not None
        return self.draws.usable() - self.fit.beta

    def of(self, combinations: Array) -> Array:
        """Each combination's standard error."""
        size = combinations.shape[1]
        variances = (combinations @ self.covariance[:size, :size] * combinations).sum(axis=1)
        return np.sqrt(np.abs(variances))

    def of_draws(self, combinations: Array, statistic: Callable[[Array], Array]) -> Array:
        """A statistic of each combination's deviations, which are a column of its argument."""
        deviations = self.deviations[:, : combinations.shape[1]]
        parts = np.array_split(combinations, len(combinations) // 2000 + 1)
        return np.concatenate([statistic(deviations @ part.T) for part in parts], axis=-1)

    def _spread(self, combinations: Array) -> Array:
        return self.of(combinations)

    def collapsed(self, combinations: Array) -> Array:
        """Which combinations have no spread, or the same value in most replicates."""
        return self._spread(combinations) < COLLAPSED * np.linalg.norm(combinations, axis=1)

    @cached_property
    def near_the_fit(self) -> Support | None:
        """The rows from which a sandwich takes a quantile's density."""
        return None

    def wild_share(self, combinations: Array) -> Array:
        return np.zeros(len(combinations))

    def share_of_one_way(self, combinations: Array) -> Array:
        """A two-way variance is a difference, and can come out near 0. Intervals therefore reach at
        least as far as those by either way."""
        own = self.of(combinations)
        widest = np.max([own, *(one.of(combinations) for one in self.one_way)], axis=0)
        return np.maximum(ratio(own, widest, 1.0) ** 2, COLLAPSED)

    def precision(self, combinations: Array) -> Precision:
        """Errors that are measured on few rows or clusters are too small, and noisy."""
        fit = self.fit
        if not fit.plan.widens:
            return Precision.exact(len(combinations))
        if (design_df := fit.design.df) is not None:  # its variance allows for few PSUs already
            return Precision(
                self.share_of_one_way(combinations), np.full(len(combinations), design_df)
            )
        if fit.clusters:
            share, df = fit.clusters.precision(combinations)
        else:
            share, df = fit.support.precision(combinations, fit.plan.weighs_rows)
        if self.kind == "perturbation":  # k exponential weights vary k / (k + 1) times as much
            share = share * (1 - 1 / (df + 2))
        few = np.inf if fit.clusters else _FEW_DF_LOCAL if fit.method.local else _FEW_DF
        return Precision(np.where(df < few, share, 1.0), np.where(df < few, df, np.inf))

    def _over_units(self) -> str:
        design, record = self.fit.design, self.fit.record
        label = record.cluster_label or "".join(record.levels)
        if design.strata:
            count = design.strata.drawn.size
            strata = f" in {count:,} strata" * (count > 1)
            return f" over {design.strata.drawn.sum():,} PSUs{strata} ({label})"
        counts = " and ".join(f"{one.units:,}" for _, one in design.ways[:2] or [(1, design)])
        return "" if self.fit.sample.cluster is None else f" over {counts} clusters ({label})"


class Information(StandardErrors):
    """The inverse of the observed information, which takes the likelihood to be right."""

    def describe(self) -> str:
        return "inverse of the observed information"

    def precision(self, combinations: Array) -> Precision:
        return Precision.exact(len(combinations))


class Sandwich(StandardErrors):
    """The sampling design's covariance of the rows' influences on the estimate.

    The linearised kind also has `draws`, which are Gaussian with that covariance.
    """

    def describe(self) -> str:
        names = {"asymptotic": "asymptotic sandwich with a kernel Hessian", "robust": "sandwich"}
        return names.get(self.kind, "linearised sandwich") + self._over_units()

    def precision(self, combinations: Array) -> Precision:
        """A quantile's error is as uncertain as the density at its fit.

        From k rows near the fit that is known to ``1 / sqrt(k)``, as an s.d. is on k / 2 degrees of
        freedom. So a small level gets a wider interval, and costs the others nothing.
        """
        share, df = super().precision(combinations)
        if self.kind == LINEARISED and self.fit.plan.weighs_rows and self.near_the_fit is not None:
            own = np.maximum(self.near_the_fit.rows(combinations) / 2, 1)
            df = np.where(own < _FEW_DF, np.minimum(own, df), df)
        return Precision(share, df)

    @cached_property
    def near_the_fit(self) -> Support | None:
        fit, sample = self.fit, self.fit.net_sample
        if fit.estimator.tau is None or sample.low is not None:
            return None
        near = events_near(sample, fit.location, fit.estimator.tau)
        return Support(sample.XT, sample.weights * np.sqrt(near), sample.counts)

    @classmethod
    def linearised(cls, fit: Fit, covariance: Array, draw: Callable[[], Draws]) -> Sandwich:
        errors = cls(fit, LINEARISED, draw)
        errors.covariance = covariance
        return errors


class Resampling(StandardErrors):
    """The covariance of refits under random weights. Raises `FitError` if too many fail.

    `trusted` marks the coefficients by which a replicate is judged wild, so that one which the
    data do not identify costs the others no replicates.
    """

    def __init__(self, fit: Fit, kind: str, draw: Callable[[], Draws], trusted: Array) -> None:
        super().__init__(fit, kind, draw)
        kept, self._least = self.deviations, 0.0
        if fit.method.estimator.wild and trusted.any() and kind != GIVEN:
            judged = kept[:, : fit.sample.p]
            if not trusted.all():
                judged = judged @ np.linalg.qr(fit.sample.unwhitener[trusted][::-1].T)[0]
            self._least = least_scale(judged, fit.sample.nobs, fit.plan)
            kept = kept[not_wild(judged, self._least)]
        self.covariance, self.wild = covariance(kept), len(self.deviations) - len(kept)

    def describe(self) -> str:
        names = {
            "perturbation": "perturbation by exponential weights",
            "conditional": "bootstrap from Beran's estimates",
            PARTLY_LINEARISED: "linearised sandwich with refits for rare levels",
        }
        if self.kind == GIVEN:
            return f"{self.fit.design.replicates:,} replicate weights"
        text = f"{names.get(self.kind, self.kind)}{self._over_units()}"
        return f"{text}, {self.fit.plan.n_boot:,} replicates, seed {self.fit.plan.seed}"

    def _spread(self, combinations: Array) -> Array:
        if self.kind == GIVEN:  # most of a jackknife's replicates may leave a quantile as it is
            return self.of(combinations)
        return self.of_draws(combinations, mad_scale)

    def wild_share(self, combinations: Array) -> Array:
        units = ratio(combinations, np.linalg.norm(combinations, axis=1, keepdims=True))
        return self.of_draws(units, lambda draws: far_off(draws, self._least).mean(axis=0))


class NoErrors(StandardErrors):
    """For a fit that gets none, so that no replicates are waited for."""

    @cached_property
    def covariance(self) -> Array:
        return np.full((self.fit.beta.size,) * 2, np.nan)

    def describe(self) -> str:
        return "none"
