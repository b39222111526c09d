"""Maximum likelihood with a parametric error distribution."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._errors import InputError, check_choice
from .._sample import Sample
from .._solvers.base.linear import grams, least_squares
from .._solvers.base.solution import Solutions
from .._solvers.iteration.newton import Derivatives, newton, summed_over_rows
from .._types import Array
from .base import RESAMPLING, Estimator, Report
from .distributions import DISTRIBUTIONS, Errors, Negated
from .sandwich import outer_scores

_R_NAMES = {"gaussian": "normal"}
_OF_LOGS = {"weibull": "extreme", "lognormal": "normal", "loglogistic": "logistic"}


class Tobit(Estimator):
    """Solved for (beta / sigma, 1 / sigma), in which the log-likelihood is concave (Olsen 1978).

    Solutions carry ``log(sigma)`` after the p coefficients.
    """

    se_kinds = ("analytic", "robust", *RESAMPLING)
    step_name = "Newton steps"

    def __init__(self, sample: Sample, *, dist: str = "normal") -> None:
        super().__init__(sample)
        if ours := _OF_LOGS.get(str(dist).lower()):
            raise InputError(f"For dist={dist!r}, write Surv(log(time), d) and pass dist={ours!r}.")
        self.dist = check_choice("dist", _R_NAMES.get(str(dist), dist), list(DISTRIBUTIONS))
        errors = DISTRIBUTIONS[self.dist]
        self.errors: Errors = errors if sample.sign > 0 else Negated(errors)
        self.observed = sample.observed

    def _terms(self, natural: Array, rows: slice) -> Array:
        """Log-likelihoods, less log(1 / sigma), and two derivatives in z: (3, B, rows)."""
        sample = self.sample
        z = natural[:, -1:] * sample.y[rows] - natural[:, :-1] @ sample.XT[:, rows]
        seen, event = self.observed[rows], sample.event[rows]
        terms = np.array(self.errors.density(z))
        for kind, tail in ((~event, self.errors.upper), (event & ~seen, self.errors.lower)):
            at = np.flatnonzero(kind)
            if at.size:
                terms[:, :, at] = tail(z[:, at])
        return terms

    def _derivatives(self, natural: Array, shares: Array) -> Derivatives:
        def part(rows: slice) -> Derivatives:
            value, slope, bend = self._terms(natural, rows) * shares[:, rows]
            columns = np.vstack([self.sample.XT[:, rows], -self.sample.y[rows]])
            return Derivatives(-value.sum(axis=1), slope @ columns.T, -grams(columns, bend))

        loss, gradient, hessian = summed_over_rows(part, self.sample.n)
        seen, precision = shares @ self.observed, np.maximum(natural[:, -1], 1e-100)
        gradient[:, -1] -= seen / precision
        hessian[:, -1, -1] += seen / precision**2
        return Derivatives(
            np.where(natural[:, -1] > 0, loss - seen * np.log(precision), np.inf),
            gradient,
            hessian,
        )

    def solve(self, weights: Array, warm: Array | None = None) -> Solutions:
        sample = self.sample
        shares = weights / weights.sum(axis=1, keepdims=True)
        if warm is None:
            beta = least_squares(sample.XT, sample.y, weights)[0]
            residuals = np.abs(sample.y - beta @ sample.XT)
            # No residual starts so far out that its likelihood underflows.
            sigma = max(np.sqrt(shares[0] @ residuals**2), residuals.max() / 20, 1e-8)
            warm = np.append(beta, np.log(sigma))
        found = newton(
            lambda natural, active: self._derivatives(natural, shares[active]),
            np.tile(_natural(warm), (len(weights), 1)),
        )
        precision = found.beta[:, -1:]
        return replace(found, beta=np.hstack([found.beta[:, :-1] / precision, -np.log(precision)]))

    def row_scores(self, fit: Solutions) -> tuple[Array, Array, Array]:
        """Each row's residual over sigma, and its scores for its location and for log(sigma)."""
        natural = _natural(fit.beta[0])
        z = natural[-1] * self.sample.y - natural[:-1] @ self.sample.XT
        slope = self._terms(natural[None], slice(None))[1, 0]
        return z, -slope * natural[-1], -slope * z - self.observed

    def covariance(self, fit: Solutions, kind: str) -> Array:
        sample, natural = self.sample, _natural(fit.beta[0])
        covariance = np.linalg.inv(self._derivatives(natural[None], sample.weights[None])[2][0])
        if kind == "robust":
            slope = self._terms(natural[None], slice(None))[1, 0]
            scores = np.vstack([-sample.XT * slope, sample.y * slope + self.observed / natural[-1]])
            covariance = covariance @ outer_scores(sample, scores) @ covariance
        jacobian = np.eye(natural.size)
        jacobian[:, -1] = -np.append(fit.beta[0, :-1], 1.0)
        return jacobian @ covariance @ jacobian.T / natural[-1] ** 2

    def objective(self, beta: Array, fit: Solutions) -> float:
        """The mean negative log-likelihood, at the fitted scale."""
        sample = self.sample
        shares = sample.weights[None] / sample.n
        loss = fit.extra["loss"]
        if not np.array_equal(beta, fit.beta[0, :-1]):
            loss = self._derivatives(_natural(np.append(beta, fit.beta[0, -1]))[None], shares)[0]
        return float(loss[0] + shares[0] @ self.observed * np.log(sample.scale))

    def report(self, fit: Solutions, report: Report) -> None:
        sample = self.sample
        llf = -sample.n * self.objective(fit.beta[0, :-1], fit)
        scale, aic = float(np.exp(fit.beta[0, -1])) * sample.scale, 2 * (sample.p + 1 - llf)
        report.details.update(dist=self.dist, scale=scale, llf=llf, aic=aic)
        report.facts["Errors"] = f"{self.dist}, scale {scale:.6g}"
        report.facts["Log-likelihood"] = f"{llf:.3f} (AIC {aic:.3f})"


def _natural(beta: Array) -> Array:
    return np.append(beta[:-1], 1.0) * np.exp(-beta[-1])
