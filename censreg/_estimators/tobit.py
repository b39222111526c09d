"""Maximum likelihood with a parametric error distribution."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._errors import InputError, check_choice
from .._sample import Sample
from .._solvers.base.linear import grams
from .._solvers.base.solution import UNBOUNDED, Solutions
from .._types import Array
from .base import RESAMPLING, Estimator, Report
from .distributions import DISTRIBUTIONS, oriented
from .likelihood import Bounds, LogLikelihood
from .sandwich import outer_scores

_R_NAMES = {"gaussian": "normal"}
_OF_LOGS = {"weibull": "extreme", "lognormal": "normal", "loglogistic": "logistic"}
_CERTAIN = 1e-9
"""Intervals with a smaller mean loss are all fitted with certainty, as the scale goes to 0."""
_FLATTEST = 1e-3
"""With a smaller precision a truncated law has become an exponential, whose location is lost."""


class Tobit(Estimator):
    """Solutions carry ``log(sigma)`` after the p coefficients, and then the scale's slopes."""

    se_kinds = ("analytic", "robust", *RESAMPLING)
    step_name = "Newton steps"

    def __init__(self, sample: Sample, *, dist: str = "normal", scale: str | None = None) -> None:
        super().__init__(sample)
        if ours := _OF_LOGS.get(str(dist).lower()):
            raise InputError(f"For dist={dist!r}, write Surv(log(time), d) and pass dist={ours!r}.")
        self.dist = check_choice("dist", _R_NAMES.get(str(dist), dist), list(DISTRIBUTIONS))
        self.errors = oriented(self.dist, sample.sign)
        self.scale_names, self.WT, self.to_scale = ["Intercept"], np.empty((0, sample.n)), np.eye(1)
        """`to_scale` turns the solutions' last entries into the log scale's coefficients."""
        if scale is not None and sample.scale_design is not None:
            self.scale_names = sample.scale_names
            self.WT, self.to_scale = _whitened(sample.scale_design, sample.weights)
        bounds = Bounds(*sample.ends, sample.entry, sample.cutoff)
        self.likelihood = LogLikelihood(self.errors, sample.XT, self.WT, bounds)

    def natural(self, beta: Array) -> Array:
        p = self.sample.p
        return np.r_[np.append(beta[:p], 1.0) * np.exp(-beta[p]), beta[p + 1 :]]

    def solve(self, weights: Array, warm: Array | None = None) -> Solutions:
        start = self.likelihood.start(weights[0]) if warm is None else self.natural(warm)
        return self._solutions(self.likelihood.maximise(weights, start))

    def solve_nearly(self, within: float) -> Solutions:
        """The fit, up to a last step of at most this many standard errors."""
        weights, enough = self.sample.weights, within**2 / self.sample.nobs
        start = self.likelihood.start(weights)
        return self._solutions(self.likelihood.maximise(weights[None], start, enough=enough))

    def _solutions(self, found: Solutions) -> Solutions:
        sample, p = self.sample, self.sample.p
        beta, precision = found.beta.copy(), found.beta[:, p]
        beta[:, :p] /= precision[:, None]
        beta[:, p] = -np.log(precision)
        if sample.low is not None:
            found.status[np.abs(found.extra["loss"]) < _CERTAIN] = UNBOUNDED
        if sample.entry is not None:
            found.status[precision < _FLATTEST] = UNBOUNDED
        return replace(found, beta=beta)

    def standard_residuals(self, fit: Solutions, values: Array | float) -> Array:
        """Of a value for each row, (..., n)."""
        a, b = self.likelihood.lines(self.natural(fit.beta[0])[None])
        return a[0] * values - b[0]

    def probabilities(self, fit: Solutions, values: Array | float) -> Array:
        """The fitted distribution function at a value for each row, which may be infinite."""
        z = np.clip(self.standard_residuals(fit, values), -200, 200)
        return np.exp(self.errors.lower(z)[0])

    def row_scores(self, fit: Solutions) -> tuple[Array, Array]:
        return self.likelihood.parameter_scores(self.natural(fit.beta[0]))

    def covariance(self, fit: Solutions, kind: str) -> Array:
        sample, p, natural = self.sample, self.sample.p, self.natural(fit.beta[0])
        information = self.likelihood.derivatives(natural[None], sample.weights[None]).hessian[0]
        jacobian = np.eye(natural.size)
        jacobian[:p, p], jacobian[p, p] = -fit.beta[0, :p], -1.0
        jacobian[: p + 1] /= natural[p]
        covariance = jacobian @ np.linalg.inv(information) @ jacobian.T
        if kind == "robust":
            return covariance @ outer_scores(sample, self.row_scores(fit)[0]) @ covariance
        return covariance / sample.rows_a_weight

    def unseen_mass(self, fit: Solutions) -> float | None:
        """The fitted errors' mass outside the range in which any row could have been seen."""
        sample = self.sample
        if sample.low is None and sample.entry is None and not len(self.WT):
            return None
        ends = self.standard_residuals(fit, np.array(sample.ends))
        ends = ends[np.isfinite(ends)]
        edges = np.clip([ends.min(), ends.max()], -200, 200)
        first, last = np.exp(self.errors.lower(edges)[0])
        return float(first + 1 - last)

    def objective(self, beta: Array, fit: Solutions) -> float:
        """The mean negative log-likelihood, at the fitted scale."""
        sample, loss = self.sample, fit.extra["loss"]
        shares = sample.weights / sample.weights.sum()
        if not np.array_equal(beta, fit.beta[0, : sample.p]):
            natural = self.natural(np.append(beta, fit.beta[0, sample.p :]))
            loss = self.likelihood.derivatives(natural[None], shares[None]).loss
        units = sample.observed * np.log(sample.scale) - self.likelihood.log_widths
        return float(loss[0] + shares @ units)

    def scale_params(self, fit: Solutions) -> Array:
        """The coefficients of the log scale, in the user's units."""
        params = self.to_scale @ fit.beta[0, self.sample.p :]
        params[0] += np.log(self.sample.scale)
        return params

    def report(self, fit: Solutions, report: Report) -> None:
        sample = self.sample
        rows = sample.count(sample.active_weights > 0)  # a level without events adds nothing
        llf = -rows * self.objective(fit.beta[0, : sample.p], fit)
        aic = 2 * (fit.beta.shape[1] - llf)
        report.details["dist"] = self.dist
        report.facts["Errors"] = f"{self.dist}, with the log scale below"
        if not len(self.WT):
            scale = report.details["scale"] = float(np.exp(fit.beta[0, -1])) * sample.scale
            report.facts["Errors"] = f"{self.dist}, scale {scale:.6g}"
        report.details.update(llf=llf, aic=aic)
        report.facts["Log-likelihood"] = f"{llf:.3f} (AIC {aic:.3f})"


def _whitened(design: Array, weights: Array) -> tuple[Array, Array]:
    """An (n, 1 + k) design as k centred, orthonormal rows; and the map of coefficients back."""
    means = weights @ design[:, 1:] / weights.sum()
    centred = (design[:, 1:] - means).T
    whitener = np.linalg.inv(np.linalg.cholesky(grams(centred, weights[None])[0] / weights.sum()))
    back = np.eye(design.shape[1])
    back[0, 1:], back[1:, 1:] = -whitener @ means, whitener.T
    return whitener @ centred, back
