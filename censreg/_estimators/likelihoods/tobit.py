"""Maximum likelihood for a location-scale model with a named law of the errors."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import Legendre

from ..._errors import InputError, check_number
from ..._finding import Call, Cause, Finding, biased
from ..._sample import Sample
from ..._sampling import SamplingDesign
from ..._solvers.base.linear import grams
from ..._solvers.base.solution import CONVERGED, UNBOUNDED, Solutions
from ..._solvers.iteration.newton import EXACT
from ..._types import Array
from ..base import RESAMPLING, Estimator, Report
from .distributions import DISTRIBUTIONS, Errors, Family, Negated, Student, oriented
from .gengamma import GeneralisedGamma
from .laws import LAWS, OF_TIME, Law, law_name
from .likelihood import MANY_ROWS, THINNING, Bounds, LogLikelihood, RowScores
from .spline import Splines, knots_for

_CERTAIN = 1e-9
"""Intervals with a smaller mean loss are all fitted with certainty, as the scale goes to 0."""
_FLATTEST = 1e-3
"""With a smaller precision a truncated law has become an exponential, whose location is lost."""
_LARGEST_Q = 8.0
"""Past this, a generalised gamma can hardly be told from its limit, which has a sharp edge."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


class Tobit(Estimator):
    """A solution holds the coefficients, ``log(sigma)``, the log scale's slopes and the shape."""

    se_kinds = ("analytic", "robust", *RESAMPLING)
    step_name = "Newton steps"
    hurdle_names: Sequence[str] = ()
    to_hurdle = np.empty((0, 0))

    def __init__(
        self,
        sample: Sample,
        *,
        dist: str = "normal",
        scale: str | None = None,
        df: float | None = None,
    ) -> None:
        super().__init__(sample)
        self.dist = law_name(dist, sample)
        self.law = LAWS[self.dist]
        if df is not None and self.dist != "t":
            raise InputError("df= is the degrees of freedom of dist='t'. Leave it out.")
        if scale is not None and self.law.unit_scale:
            raise InputError(f"dist={dist!r} has no scale to model. For scale= use dist='weibull'.")
        self.df = 4.0 if df is None else check_number("df", df, 0)
        self.scale_names, self.WT, self.to_scale = ["Intercept"], np.empty((0, sample.n)), np.eye(1)
        """`to_scale` turns a solution's scale block into the log scale's coefficients."""
        if scale is not None and sample.scale_design is not None:
            self.scale_names = sample.scale_names
            self.WT, self.to_scale = whitened(sample.scale_design, sample.weights)
        self.bounds = Bounds(*sample.ends, sample.entry, sample.cutoff)

    @property
    def parametric(self) -> Tobit:
        return self

    @property
    def has_one_law(self) -> bool:
        """Whether all rows' residuals are independent draws from one law."""
        return not len(self.WT)

    @property
    def time_law(self) -> Law | None:
        """The law of the time, if the response is its logarithm and the law has a name for it."""
        name = self.dist if self.law.of_time else OF_TIME.get(self.dist)
        return LAWS[name] if name and self.sample.log_unit else None

    def _under(self, errors: Errors | Family) -> LogLikelihood:
        return LogLikelihood(errors, self.sample.XT, self.WT, self.bounds)

    @cached_property
    def _normal_fit(self) -> Array:
        """Roughly, in natural parameters: where the laws with a shape start."""
        normal, weights = self._under(DISTRIBUTIONS["normal"]), self.sample.weights
        start = normal.start(weights)
        return (
            start if weights.size > MANY_ROWS else normal.maximise(weights[None], start, 30).beta[0]
        )

    @cached_property
    def likelihood(self) -> LogLikelihood:
        sample, errors = self.sample, self.law.errors
        if errors == "spline":
            if sample.constant is None:
                raise InputError("dist='spline' needs an intercept. Remove the 0 or -1.")
            a, b = self._under(DISTRIBUTIONS["normal"]).lines(self._normal_fit[None])
            ends, bounded = a * np.array(sample.ends) - b, np.isfinite(sample.ends)
            seen = bounded if sample.low is not None else bounded & sample.observed
            mass = np.broadcast_to(sample.active_weights, ends.shape)[seen]
            return self._under(
                Splines(knots_for(ends[seen], mass, sample.count(sample.informative)))
            )
        if errors == "gengamma":
            return self._under(GeneralisedGamma())
        return self._under(Student(self.df) if errors == "t" else oriented(errors, sample.sign))

    @property
    def blocks(self) -> dict[str, slice]:
        p, end = self.sample.p, self.sample.p + len(self.to_scale)
        shape = slice(end, end + self.likelihood.shapes)
        return {"location": slice(0, p), "scale": slice(p, end), "shape": shape}

    @property
    def parameter_count(self) -> int:
        return self.blocks["shape"].stop - self.law.unit_scale

    def flipped_law(self, beta: Array) -> Errors:
        """The law of the standardised response's errors."""
        likelihood = self.likelihood
        return (
            likelihood.errors.at(beta[self.blocks["shape"]])
            if likelihood.shapes
            else likelihood.errors
        )

    def errors_law(self, beta: Array) -> Errors:
        """The law of the user's errors, over their scale."""
        errors = self.flipped_law(beta)
        if self.sample.sign > 0:
            return errors
        return errors.errors if isinstance(errors, Negated) else Negated(errors)

    def natural(self, beta: Array) -> Array:
        p = self.sample.p
        return np.r_[
            np.append(beta[:p], 1.0) * np.exp(-beta[p]), beta[p + 1 : self.blocks["shape"].stop]
        ]

    @cached_property
    def _ridge(self) -> Array | None:
        """The shape's penalty, on the mean loss."""
        if not self.likelihood.shapes:
            return None
        shape = self.blocks["shape"]
        ridge = np.zeros((shape.stop, shape.stop))
        ridge[shape, shape] = self.likelihood.errors.penalty / self.sample.nobs
        return ridge

    @property
    def _free(self) -> Array:
        """0 for a parameter that the law holds fixed, and else 1."""
        free = np.ones(self.blocks["shape"].stop)
        free[self.sample.p] = not self.law.unit_scale
        return free

    def _start(self, weights: Array) -> Array:
        likelihood, sample = self.likelihood, self.sample
        if not likelihood.shapes:
            start = likelihood.start(weights)
            if self.law.unit_scale:
                start *= sample.scale * (sample.log_unit or 1) / start[sample.p]
            return start
        start = np.r_[self._normal_fit, np.zeros(likelihood.shapes)]
        if sample.n <= MANY_ROWS:
            return start
        some = slice(None, None, THINNING)
        found = likelihood.of_rows(some).maximise(weights[None, some], start, 30, self._ridge, 1e-6)
        return found.beta[0] if found.status[0] == CONVERGED else start

    def solve(self, weights: Array, warm: Array | None = None, enough: float = EXACT) -> Solutions:
        start = self._start(weights[0]) if warm is None else self.natural(warm)
        free = np.tile(self._free, (len(weights), 1)) if self.law.unit_scale else None
        steps = 100 if self.likelihood.shapes else 300
        found = self.likelihood.maximise(weights, start, steps, self._ridge, enough, free)
        sample, p = self.sample, self.sample.p
        beta, precision = found.beta.copy(), found.beta[:, p]
        beta[:, :p] /= precision[:, None]
        beta[:, p] = -np.log(precision)
        if sample.low is not None:
            found.status[np.abs(found.extra["loss"]) < _CERTAIN] = UNBOUNDED
        if self.bounds.entry is not None:
            found.status[precision < _FLATTEST] = UNBOUNDED
        found.status[self._runs_off(beta)] = UNBOUNDED
        if self._ridge is not None:
            found.extra["loss"] -= (found.beta @ self._ridge * found.beta).sum(axis=1) / 2
        return replace(found, beta=beta)

    def solve_nearly(self, within: float) -> Solutions:
        """The fit, up to a last step of at most this many standard errors."""
        return self.solve(self.sample.weights[None], None, within**2 / self.sample.nobs)

    def _runs_off(self, beta: Array) -> Array:
        shape = beta[:, self.blocks["shape"]] * (self.law.errors == "gengamma")
        return np.asarray((np.abs(shape) > _LARGEST_Q).any(axis=1))

    def caveats(self, fit: Solutions) -> Iterator[Finding]:
        if self._runs_off(fit.beta)[0]:
            text = (
                "The likelihood rises as the shape Q runs off to infinity, so the generalised "
                "gamma has no fit to these data. Use dist='spline', or a law without that shape."
            )
            found = biased(Cause.NOT_CONVERGED, text, "the shape runs off to infinity")
            yield replace(found, remedy=Call("tobit", {"dist": "spline"}))

    def standard_residuals(self, fit: Solutions, values: Array | float) -> Array:
        """Of a value for each row, (..., n)."""
        a, b = self.likelihood.lines(self.natural(fit.beta[0])[None])
        return a[0] * values - b[0]

    def row_scores(self, fit: Solutions) -> RowScores:
        scores = self.likelihood.row_scores(self.natural(fit.beta[0]))
        scores.parameters[self.sample.p] *= not self.law.unit_scale
        return scores

    def tilt_scores(self, fit: Solutions) -> Array:
        errors = self.flipped_law(fit.beta[0])
        # A law with a fixed scale can also be wrong in that, which the second polynomial shows.
        degrees = (2, 3) if self.law.unit_scale else (3, 4)
        return tilt_scores(
            self.bounds,
            lambda values: errors.cdf(np.clip(self.standard_residuals(fit, values), -200, 200)),
            degrees,
        )

    def inverse_information(self, fit: Solutions) -> Array:
        """Of a solution's parameters, under the sample's weights."""
        sample, p, natural = self.sample, self.sample.p, self.natural(fit.beta[0])
        information = self.likelihood.derivatives(natural[None], sample.weights[None]).hessian[0]
        if self._ridge is not None:
            information = information + self._ridge * sample.weights.sum()
        jacobian, free = np.eye(natural.size), self._free > 0
        jacobian[:p, p], jacobian[p, p] = -fit.beta[0, :p], -1.0
        jacobian[: p + 1] /= natural[p]
        jacobian = jacobian[:, free]
        return jacobian @ np.linalg.inv(information[np.ix_(free, free)]) @ jacobian.T

    def covariance(self, fit: Solutions, kind: str) -> Array:
        inverse = self.inverse_information(fit)
        if kind == "robust":
            meat = SamplingDesign(self.sample).covariance(self.row_scores(fit).parameters)
            return self._overfitting * inverse @ meat @ inverse
        return self._overfitting * inverse / self.sample.rows_a_weight

    @property
    def _overfitting(self) -> float:
        """The factor by which a spline's variances are too small.

        The usual factor for degrees of freedom enters twice: the law follows the residuals, which
        are too tight, and its own noise then adds to that of the coefficients.
        """
        events = self.sample.count(self.sample.informative)
        left = max(events - self.parameter_count, events / 2)
        return (events / left) ** 2 if self.dist == "spline" else 1.0

    def influence(self, fit: Solutions) -> Array:
        return self.inverse_information(fit) @ self.row_scores(fit).parameters

    def unseen_mass(self, fit: Solutions) -> float | None:
        """The fitted errors' mass outside the range in which any row could have been seen."""
        sample = self.sample
        if sample.one_side and not len(self.WT):
            return None
        ends = self.standard_residuals(fit, np.array(sample.ends))
        ends = ends[np.isfinite(ends)]
        edges = np.clip([ends.min(), ends.max()], -200, 200)
        first, last = self.flipped_law(fit.beta[0]).cdf(edges)
        return float(first + 1 - last)

    def profile(self, fit: Solutions, row: Array) -> Callable[[float], float]:
        """Twice the fall of the log-likelihood, as a function of the value at which a combination
        `row` of the standardised coefficients is held."""
        sample, p = self.sample, self.sample.p
        rotation = np.linalg.svd(row[None])[2]
        unit, others = float(rotation[0] @ row), rotation[1:] @ sample.XT
        natural, shares = self.natural(fit.beta[0]), (sample.weights / sample.weights.sum())[None]
        start, free = np.r_[rotation[1:] @ natural[:p], natural[p:]], self._free[None, 1:]
        ridge = None if self._ridge is None else self._ridge[1:, 1:]
        least = self.likelihood.maximise(shares, natural, 5, self._ridge, EXACT, self._free[None])

        def deviance(value: float) -> float:
            held = value / unit * rotation[0] @ sample.XT
            bounds = Bounds._make(None if end is None else end - held for end in self.bounds)
            likelihood = LogLikelihood(self.likelihood.errors, others, self.WT, bounds)
            found = likelihood.maximise(shares, start, 100, ridge, EXACT, free)
            fall = 2 * sample.nobs * (found.extra["loss"] - least.extra["loss"]).item()
            return fall / self._overfitting

        return deviance

    def objective(self, beta: Array, fit: Solutions) -> float:
        """The mean negative log-likelihood, at the fitted scale and shape."""
        sample, loss = self.sample, fit.extra["loss"]
        shares = sample.weights / sample.weights.sum()
        if not np.array_equal(beta, fit.beta[0, : sample.p]):
            natural = self.natural(np.append(beta, fit.beta[0, sample.p :]))
            loss = self.likelihood.derivatives(natural[None], shares[None]).loss
        units = sample.observed * np.log(sample.scale) - self.likelihood.log_widths
        return float(loss[0] + shares @ units)

    def scale_params(self, beta: Array) -> Array:
        """The coefficients of the log scale, in the user's units."""
        params = self.to_scale @ beta[self.blocks["scale"]]
        params[0] += np.log(self.sample.scale)
        return params

    def describe_errors(self, beta: Array, report: Report) -> None:
        name = self.law.errors + f" on {self.df:g} degrees of freedom" * (self.dist == "t")
        if self.law.of_time:
            name = f"{self.law.title} times"
        elif self.dist == "spline":
            name = f"spline with {self.likelihood.shapes} shape parameters"
        report.details["dist"] = self.dist
        report.facts["Errors"] = f"{name}, with the log scale below"
        if not len(self.WT):
            scale = report.details["scale"] = float(np.exp(self.scale_params(beta)[0]))
            report.facts["Errors"] = f"{name}, scale {scale:.6g}"
        if self.law.errors == "gengamma":
            q = np.nan if self._runs_off(beta[None])[0] else beta[self.blocks["shape"]].item()
            report.details["Q"] = self.sample.sign * q

    def report(self, fit: Solutions, report: Report) -> None:
        self.describe_errors(fit.beta[0], report)
        report_likelihood(self, fit, self.parameter_count, report)


def report_likelihood(estimator: Estimator, fit: Solutions, count: int, report: Report) -> None:
    """Add the log-likelihood of a model with `count` parameters, and its AIC."""
    sample = estimator.sample
    rows = sample.count(sample.active_weights > 0)  # a level without events adds nothing
    llf = -rows * estimator.objective(fit.beta[0, : sample.p], fit)
    report.details.update(llf=llf, aic=2 * (count - llf))
    report.facts["Log-likelihood"] = f"{llf:.3f} (AIC {2 * (count - llf):.3f})"


def tilt_scores(bounds: Bounds, cdf: Any, degrees: tuple[int, int] = (3, 4)) -> Array:
    """The scores of Neyman's (1937) smooth test, (2, n).

    They tilt the density by Legendre polynomials of its own distribution function `cdf`. Each is
    the polynomial's mean over the row's interval, less that over what could have been sampled.
    """

    def means(*ends: Array | float) -> Array:
        low, high = map(cdf, ends)
        points = low + (high - low) * (_NODES[:, None] + 1) / 2
        return np.array([_WEIGHTS @ Legendre.basis(k, [0, 1])(points) / 2 for k in degrees])

    low, high, entry, cutoff = bounds
    if entry is None:
        return means(low, high)
    return means(low, high) - means(entry, np.inf if cutoff is None else cutoff)


def whitened(design: Array, weights: Array) -> tuple[Array, Array]:
    """An (n, 1 + k) design as k centred, orthonormal rows; and the map of coefficients back."""
    means = weights @ design[:, 1:] / weights.sum()
    centred = (design[:, 1:] - means).T
    whitener = np.linalg.inv(np.linalg.cholesky(grams(centred, weights[None])[0] / weights.sum()))
    back = np.eye(design.shape[1])
    back[0, 1:], back[1:, 1:] = -whitener @ means, whitener.T
    return whitener @ centred, back
