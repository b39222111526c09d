"""Tobit with normal random effects for each unit, as in ``(1 + t | id)``."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._errors import InputError
from ..._finding import Cause, Finding, biased, remark
from ..._sample import Sample
from ..._sampling import SamplingDesign
from ..._score_tests import chi_square
from ..._solvers.base.solution import CONVERGED, SINGULAR, Solutions
from ..._solvers.iteration.newton import EXACT
from ..._support import Support
from ..._thresholds import FEW_CLUSTERS
from ..._types import Array
from ..base import Report
from ..likelihoods.likelihood import Bounds, RowScores
from ..likelihoods.tobit import Tobit, report_likelihood, tilt_scores
from .quadrature import TOLERANCE, MarginalLikelihood, Posterior, Units, triangle
from .tobit import GroupedTobit

_ZERO = 1e-3
"""An effect with a smaller standard deviation, in scales of the errors, has a variance of zero."""
_VARIANCES = {"normal": 1.0, "logistic": np.pi**2 / 3, "extreme": np.pi**2 / 6}


class Effects(NamedTuple):
    """What its own rows tell of each unit's effects, in the user's units."""

    means: Array
    """(G, q)"""
    covariances: Array
    """(G, q, q)"""
    slopes: Array
    """The means' derivatives in a solution's parameters, (G, q, P)."""


class RandomEffects(GroupedTobit):
    """A solution ends with a triangular root of the whitened effects' covariance."""

    what = "A random effect"

    def __init__(self, sample: Sample, **options: Any) -> None:
        super().__init__(sample, **options)
        assert sample.unit is not None
        self.unit, Z, used = sample.unit, sample.designs["random"], sample.active_weights > 0
        self.q, self.count = Z.shape[1], int(self.unit.max()) + 1
        if np.bincount(self.unit, sample.repeats).max() <= self.q:
            raise InputError(
                "No unit has more rows than random effects, so those cannot be told from the "
                "errors. Leave some out, or check the grouping."
            )
        self.is_weighted = bool(np.ptp(sample.single_weights[used]) > 1e-9)
        whitener = np.linalg.inv(np.linalg.cholesky(Z.T * sample.weights @ Z / sample.n)).T
        self.Z, self._to_effects = Z @ whitener, sample.sign * sample.scale * whitener

    @property
    def has_one_law(self) -> bool:
        return False

    @property
    def blocks(self) -> dict[str, slice]:
        start = self.rows.size
        return super().blocks | {"variance": slice(start, start + self.q * (self.q + 1) // 2)}

    @property
    def parameter_count(self) -> int:
        return self.blocks["variance"].stop

    def _likelihood(self, weights: Array, fit: Solutions | None = None) -> MarginalLikelihood:
        of_unit = np.zeros(self.count)
        np.maximum.at(of_unit, self.unit, weights / self.sample.repeats)
        units = Units(
            self.rows, self.Z, self.unit, weights / np.maximum(of_unit, 1e-300)[self.unit]
        )
        found = MarginalLikelihood(self.errors, units, of_unit)
        if fit is not None:
            found.modes, found.nodes = (fit.extra[name][0].copy() for name in ("modes", "nodes"))
        return found

    def _pooled(self, weights: Array, enough: float = EXACT) -> Solutions:
        scale = "" if len(self.WT) else None
        return Tobit(self.sample, dist=self.dist, scale=scale).solve(weights[None], None, enough)

    def _first_guess(self, weights: Array) -> Array:
        """The pooled fit, with half its variance given to the effects."""
        theta, p = self._pooled(weights, 1e-4).beta[0], self.sample.p
        theta[p] -= np.log(2) / 2
        root = np.diag([1.0, 0.3, 0.3][: self.q]) * np.exp(theta[p])
        return np.r_[theta, root[np.tril_indices(self.q)]]

    def solve(self, weights: Array, warm: Array | None = None, enough: float = EXACT) -> Solutions:
        if warm is not None and self.lost_dimensions(warm):  # Newton's method would not leave 0
            warm = None
        found = super().solve(weights, warm)
        for b in np.flatnonzero(found.status == SINGULAR):  # a root of low rank is not unique
            found.status[b] = CONVERGED if self.lost_dimensions(found.beta[b]) else SINGULAR
        return found

    def root(self, beta: Array) -> Array:
        """Times its transpose, the effects' covariance in the user's units."""
        return np.asarray(self._to_effects @ triangle(beta[self.blocks["variance"]]))

    def lost_dimensions(self, beta: Array) -> int:
        """How many combinations of the effects have a variance of zero."""
        sizes = np.linalg.svd(triangle(np.nan_to_num(beta[self.blocks["variance"]])))[1]
        return int(np.count_nonzero(sizes < _ZERO * np.exp(beta[self.sample.p])))

    def share_between(self, beta: Array) -> float:
        """The effects' share of the variance about the linear predictor, over all rows."""
        between = beta[self.blocks["variance"]] @ beta[self.blocks["variance"]]
        scales = np.average(np.exp(2 * self.rows.log_scale(beta)), weights=self.sample.weights)
        return float(between / (between + _VARIANCES[self.law.errors] * scales))

    def _posteriors(self, fit: Solutions) -> Iterator[tuple[Array, Array, Posterior]]:
        with np.errstate(all="ignore"):
            yield from self._likelihood(self.sample.weights, fit).posteriors(fit.beta[0])

    def _by_row(self, fit: Solutions, size: int, values: Callable[[Posterior], Array]) -> Array:
        found = np.empty((size, self.sample.n))
        for _, rows, posterior in self._posteriors(fit):
            found[:, rows] = values(posterior)
        return found

    def row_scores(self, fit: Solutions) -> RowScores:
        """Their means given the unit's rows, which sum to the unit's score."""

        def means(one: Posterior) -> Array:
            return np.vstack(
                [one.mean(one.terms.a), one.mean(one.terms.b), one.by_root(one.terms.a).T]
            )

        location, log_scale, *root = self._by_row(fit, 2 + self.q * (self.q + 1) // 2, means)
        parameters = np.vstack([self.sample.XT * location, self.rows.W.T * log_scale, root])
        return RowScores(parameters, location, log_scale)

    def tilt_scores(self, fit: Solutions) -> Array:
        def cdf(one: Posterior, ends: Array) -> Array:
            z = (ends[:, None] - one.location) * np.exp(-one.log_scale)[:, None]
            return np.ravel(self.errors.cdf(np.clip(z, -200, 200)))

        def means(one: Posterior) -> Array:
            scores = tilt_scores(Bounds(*one.units.rows[2:]), partial(cdf, one))
            return one.mean(scores.reshape(2, *one.location.shape))

        return self._by_row(fit, 2, means)

    def effects(self, fit: Solutions) -> Effects:
        size, root = fit.beta.shape[1], self.root(fit.beta[0])
        u, covariances, slopes = (
            np.empty((self.count, self.q, *more)) for more in ((), [self.q], [size])
        )
        for units, _, posterior in self._posteriors(fit):
            u[units], covariances[units], slopes[units] = posterior.moments()
        slopes, (j, k) = root @ slopes, np.tril_indices(self.q)
        slopes[:, :, self.blocks["variance"]] += self._to_effects[:, j] * u[:, None, k]
        return Effects(u @ root.T, root @ covariances @ root.T, slopes)

    def unseen_mass(self, fit: Solutions) -> float | None:
        """Of the effects and errors together, as the pooled fit sees them."""
        pooled = Tobit(self.sample, dist=self.dist)
        return None if self.sample.one_side else pooled.unseen_mass(pooled.solve_nearly(1.0))

    def _findings(self, likelihood: MarginalLikelihood, theta: Array) -> dict[str, Array]:
        return {
            name: np.array([vars(likelihood)[name]]) for name in ("modes", "nodes", "roughness")
        }

    def caveats(self, fit: Solutions) -> Iterator[Finding]:
        sample = self.sample
        if lost := self.lost_dimensions(fit.beta[0]):
            yield remark(
                "The variance between units is estimated at zero, so the fit is the pooled one."
                if lost == self.q
                else "The effects' covariance is singular: a variance is zero, or a correlation is "
                "perfect. Fewer random effects fit as well."
            )
        if fit.extra["roughness"][0] > 100 * TOLERANCE:
            reason = "the integrals over the effects are inexact"
            text = (
                f"Even with the most nodes {reason}, as when the errors are tiny beside the "
                "effects. Use fewer random effects."
            )
            yield biased(Cause.NOT_CONVERGED, text, reason)
        if self.count < FEW_CLUSTERS:
            means = np.stack([np.bincount(self.unit, x) for x in sample.XT]) / np.bincount(
                self.unit
            )
            within = Support(sample.XT - means[:, self.unit], sample.weights)
            text = (
                f"{self.count} units are too few to measure the variance between them, so the "
                "intervals of {names} are too short."
            )
            touches = within.lacks if self.q == 1 else None
            yield biased(Cause.FEW_CLUSTERS, text, f"there are {self.count} units", None, touches)

    def report(self, fit: Solutions, report: Report) -> None:
        sample, df = self.sample, self.q * (self.q + 1) // 2
        self.describe_errors(fit.beta[0], report)
        report_likelihood(self, fit, self.parameter_count, report)
        share = report.details["share_between_units"] = round(self.share_between(fit.beta[0]), 8)
        report.facts["Random effects"] = (
            f"{self.count:,} units; adaptive quadrature with up to {fit.extra['nodes'].max()} nodes"
        )
        report.facts["Variance between units"] = f"{share:.1%} of the total"
        if (
            self.is_weighted
            or sample.groups.keys() - {"unit"}
            or SamplingDesign(sample).units < self.count
        ):
            return
        fall = self._pooled(sample.weights).extra["loss"] - fit.extra["loss"]
        statistic = max(2 * sample.count(sample.active_weights > 0) * fall.item(), 0.0)
        # A variance cannot be negative, so the statistic's law is a mixture (Self and Liang 1987).
        fewer = chi_square(statistic, df - 1).pvalue if df > 1 else float(statistic < 1e-6)
        pvalue = (chi_square(statistic, df).pvalue + fewer) / 2
        report.details["pooled_test"] = {"statistic": statistic, "df": df, "pvalue": pvalue}
        report.facts["Against no random effects"] = (
            f"likelihood ratio {statistic:.2f}, p = {pvalue:.3g}"
        )
