"""Buckley and James's estimator for intervals, after Gao, Zeng and Lin (2017)."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from .._errors import InputError
from .._finding import Call, Cause, Finding, biased
from .._progress import checkpoint
from .._sample import Sample, weighted_quantile
from .._solvers.base.linear import grams, times
from .._solvers.base.solution import CONVERGED, UNFINISHED, Answers, Solutions
from .._solvers.iteration.cycles import conclude
from .._solvers.product_limits.self_consistency import (
    Effort,
    Histograms,
    Intervals,
    conditional_means,
)
from .._thresholds import EVENTS_A_PARAMETER
from .._types import Array
from .base import LINEARISED, RESAMPLING, Report
from .histogram_effect import Ends, HistogramEffect
from .influence import from_equations
from .iterated import Iterated
from .likelihoods.distributions import Logistic
from .likelihoods.likelihood import Bounds, LogLikelihood

_EFFORT = Effort(prior=1e-6, tolerance=0.0, max_steps=8)
_AS_IT_STANDS = _EFFORT._replace(max_steps=0)
_MOST_BINS = 200
_LOOK_FOR_CYCLES = 200
"""Steps between looks. Nearly every fit that settles does so before the first."""
_WIDEST_GAP = 10
"""Between neighbouring ends, in scales over the root of n. Past it, simulated brackets show the
histogram's guess at the law between them moving the coefficients by about a standard error."""
_BLUR = 0.02
"""For the errors' law no interval is narrower than this many scales, so that it moves smoothly."""


class IntervalBuckleyJames(Iterated):
    """Each inexact row takes its mean under the residual intervals' self-consistent law.

    The law is that of the response less its slopes, so that the intercept cannot drift with it.
    """

    se_kinds = (*RESAMPLING, LINEARISED)
    on_trial = True

    def __init__(
        self, sample: Sample, *, tail: str = "efron", max_iter: int | None = None, start: Any = None
    ) -> None:
        super().__init__(sample, tail=tail, max_iter=max_iter, start=start)
        if not self.efron:
            raise InputError("tail='none' is for censoring on one side. Leave it out.")
        if sample.constant is None:
            raise InputError("On intervals this method needs an intercept. Remove the 0 or -1.")
        level = sample.factor @ sample.constant
        self._to_slopes = np.eye(sample.p) - np.outer(level, level) / (level @ level)
        self._pilot = LogLikelihood(Logistic(), sample.XT, sample.XT[:0], Bounds(*sample.ends))
        found = self._pilot.maximise(sample.weights[None], self._pilot.start(sample.weights), 30)
        self._natural = found.beta[0]
        low, high = sample.ends
        blur = np.maximum(_BLUR / self._natural[-1] - (high - low), 0) / 2
        self._ends = np.array([low - blur, high + blur])
        self._knots = self._choose_knots(self._natural[:-1] / self._natural[-1])

    def _choose_knots(self, beta: Array) -> Array:
        """Quantiles of the residuals' finite ends, closer in the tails, and a bin beyond each."""
        sample = self.sample
        ends = self._ends - beta @ self._to_slopes @ sample.XT
        finite = np.isfinite(ends)
        bins = int(min(2.5 * sample.distinct_rows ** (1 / 3) + 8, _MOST_BINS))
        levels = (1 - np.cos(np.linspace(0, np.pi, bins - 1))) / 2
        inner = weighted_quantile(ends[finite], np.tile(sample.weights, (2, 1))[finite], levels)
        inner = inner[np.r_[True, np.diff(inner) > 1e-6]]
        margin = 1 / self._natural[-1]
        return np.r_[inner[0] - margin, inner, inner[-1] + margin]

    def _completed(self, beta: Array, laws: Histograms, weights: Array, effort: Effort) -> Array:
        fit = np.dot(beta @ self._to_slopes, self.sample.XT)
        rows = Intervals(self._ends[0] - fit, self._ends[1] - fit, weights)
        return np.clip(fit + conditional_means(laws, rows, effort), *self.sample.ends)

    def solve(self, weights: Array, warm: Array | None = None) -> Solutions:
        sample, count = self.sample, len(weights)
        start = self.start
        if start is None:  # replicates start from a pilot of their own, as the fit did
            natural = self._pilot.maximise(weights, self._natural, 2).beta
            start = natural[:, :-1] / natural[:, -1:]
        beta, status, steps = answers = Answers.starting_at(start, count, sample.p)
        laws, going = Histograms.even(self._knots, count), np.arange(count)
        inverse = np.linalg.pinv(grams(sample.XT, weights), hermitian=True)
        tolerance = (1e-4 if warm is None else 2e-3) / np.sqrt(sample.distinct_rows)
        path = [beta.copy()]
        for step in range(1, self.max_iter + 1):
            checkpoint()
            some, mass = Histograms(self._knots, laws.mass[going]), weights[going]
            response = self._completed(beta[going], some, mass, _EFFORT)
            new = times(inverse[going], np.dot(mass * response, sample.XT.T))
            settled = np.linalg.norm(new - beta[going], axis=1) < tolerance
            beta[going], laws.mass[going], steps[going] = new, some.mass, steps[going] + 1
            status[going[settled]] = CONVERGED
            path.append(beta.copy())
            going = going[~settled]
            if step % _LOOK_FOR_CYCLES == 0:
                for b, own in zip(going, np.stack(path, axis=1)[going], strict=True):
                    drift = 0.1 / np.sqrt(sample.nobs)
                    status[b] = conclude(own, step, tolerance, drift, beta[b])[0]
                going = going[status[going] == UNFINISHED]
            if not going.size:
                break
        level = (beta - beta @ self._to_slopes) @ sample.XT[:, :1]
        return answers.solutions(response=response, knots=self._knots - level, mass=laws.mass)

    @property
    def linearises(self) -> bool:
        return not self.stops_early

    def influence(self, fit: Solutions) -> Array:
        sample, estimate, law = self.sample, fit.beta[0], Histograms(self._knots, fit.extra["mass"])

        def terms(beta: Array, law: Histograms) -> Array:
            completed = self._completed(beta[None], law, sample.weights[None], _AS_IT_STANDS)
            return completed[0] - beta @ sample.XT

        def ends(beta: Array) -> Ends:
            return Ends(*(self._ends - beta @ self._to_slopes @ sample.XT))

        through_law = HistogramEffect(
            sample, law, _EFFORT, ends(estimate), partial(terms, estimate)
        )

        def scores(beta: Array) -> Array:
            return sample.XT * terms(beta, law) + through_law(ends(beta))

        return from_equations(
            sample, estimate, lambda b: scores(b) @ sample.weights, scores(estimate)
        )

    def unseen_mass(self, fit: Solutions) -> float:
        """What lies in the two bins beyond every finite end, or beyond the outermost known rows.

        If no row is known to lie past some point, and only m have an end there that could show
        it, then a mass of about 1 / m can go unnoticed.
        """
        sample, law = self.sample, Histograms(fit.extra["knots"][0], fit.extra["mass"])
        ends = np.array(sample.ends) - fit.beta[0] @ sample.XT
        low, high = np.where(sample.active_weights > 0, ends, [[-np.inf], [np.inf]])
        first, last = high.min(), low.max()
        below, up_to = law.probabilities(np.array([[first, last]]))[0]
        lower = sample.count(np.isfinite(low) & (low < first))
        higher = sample.count(np.isfinite(high) & (high > last))
        unnoticed = min(below, 1 / (lower + 1)), min(1 - up_to, 1 / (higher + 1))
        return float(max(law.mass[0, [0, -1]].sum(), *unnoticed))

    def caveats(self, fit: Solutions) -> Iterator[Finding]:
        """Fixed brackets, with covariates that take few values, show the law at few points."""
        sample, law = self.sample, Histograms(fit.extra["knots"][0], fit.extra["mass"])
        ends = np.array(sample.ends) - fit.beta[0] @ sample.XT
        points = np.unique(ends[np.isfinite(ends)].round(8))
        # The guess matters the less, the narrower the rows' own intervals are.
        width = np.average(np.minimum(ends[1] - ends[0], 1), weights=sample.active_weights)
        gap = width * np.diff(points) @ np.diff(law.probabilities(points[None])[0])
        if points.size < EVENTS_A_PARAMETER or gap * np.sqrt(sample.nobs) > _WIDEST_GAP:
            text = (
                f"The residuals' {points.size:,} distinct ends lie too far apart to show the "
                "errors' law, so the estimate rests on a guess at it. A likelihood states its "
                "guess."
            )
            yield biased(
                Cause.WIDE, text, "the residuals' few distinct ends lie far apart", Call("tobit")
            )

    def report(self, fit: Solutions, report: Report) -> None:
        report.facts["Errors"] = f"self-consistent histogram of {fit.extra['mass'].size} bins"
