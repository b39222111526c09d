"""Two-step quantile regression, after Frumento and Bottai (2017) and Frumento (2022).

The first step spreads each inexact row over points where its value may lie. The second is
quantile regression on those points.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from .._finding import Alternative, Cause, Finding
from .._progress import checkpoint
from .._sample import TIE, Sample
from .._score_tests import joint_test
from .._solvers.base.linear import grams, least_squares, ratio
from .._solvers.base.solution import UNFINISHED, Solutions
from .._solvers.quantile_exchange.vertex import minimise_quantile
from .._types import Array
from .base import LINEARISED, RESAMPLING, Estimator, Report
from .first_step import Distributions, first_steps
from .first_step_doubts import late_entries, plausible, wide_intervals
from .first_step_effect import with_first_step
from .influence import without_inversion_bias
from .rclad import Rclad
from .sandwich import hall_sheather, kernel_at_zero, widening
from .ties import with_ties_allowed

_CELLS = 12
"""The points into which an interval is cut."""
_COARSEST, _REFINEMENT = 0.04, 4.5
"""The share of an interval in the cells beside the last fit, and its fall from round to round."""
_MOST_ROUNDS = 50


class _Points(NamedTuple):
    """Where each row's mass is put, and at which quantile level; each (B, points)."""

    y: Array
    mass: Array
    level: Array


def _offsets(round_: int) -> Array:
    """Where an interval's probability is cut, from that at the last fit: (`_CELLS` + 1,)."""
    finest = _COARSEST / _REFINEMENT**round_
    side = np.r_[finest, 2.5 * finest, np.geomspace(5 * finest, 1, _CELLS // 2 - 2)]
    return np.r_[-side[::-1], 0.0, side]


def _share_below(at_fit: Array, first: Array, last: Array, plain: Array) -> Array:
    """From the probabilities at an interval's ends; `plain` serves where those are equal."""
    return np.clip(ratio(at_fit - first, last - first, 1.0 * plain), 0, 1)


class Frumento(Estimator):
    """A replicate redoes both steps, and a row's influence passes through both."""

    se_kinds = (*RESAMPLING, LINEARISED)
    wild = True
    step_name = "pivots"

    def __init__(self, sample: Sample, *, tau: float = 0.5) -> None:
        super().__init__(sample)
        self.level = self.use_tau(tau)
        self.first_step, *self.other_first_steps = first_steps(sample)
        self.on_trial = sample.low is not None  # the density within intervals is a histogram's
        self._two_sided = sample.low is not None or sample.lower is not None
        self._exact, self._vague = np.flatnonzero(sample.observed), np.flatnonzero(~sample.observed)
        copies = _CELLS if self._two_sided else 2
        self._owner = np.r_[self._exact, np.tile(self._vague, copies)]
        """The row of each point."""
        self._XT = sample.XT.take(self._owner, axis=1)
        self._far = 2 * sample.y[-1] - sample.y[0] + 10
        """Well above all responses."""
        fall = _COARSEST * 20 * np.sqrt(sample.distinct_rows)
        self._rounds = max(3, 1 + int(np.ceil(np.log(fall) / np.log(_REFINEMENT))))
        """Enough for the cells to be small beside the sampling error."""

    @property
    def footprint(self) -> int:
        return 2 * self._owner.size

    def _shares_below(self, laws: Distributions, fit: Array) -> Array:
        """Each row's chance of lying at or below its `fit`, given its interval, (B, n)."""
        first, last = map(laws.probabilities, self.sample.ends)
        return _share_below(laws.probabilities(fit), first, last, self.sample.y <= fit + TIE)

    def _level_after(self, laws: Distributions, times: Array) -> Array:
        """The quantile's level among those who outlive `times`; 0 if it lies before them."""
        left = np.maximum(1 - laws.probabilities(times), 1 - self.level)
        return 1 - (1 - self.level) / left

    def _levels(self, laws: Distributions, fit: Array) -> Array:
        entry = self.sample.entry
        if entry is None:
            return np.full(fit.shape, self.level)
        return self._level_after(laws, entry) * (entry <= fit + TIE)

    def estimating_function(self, beta: Array, laws: Distributions | None = None) -> Array:
        """Each row's term at `beta`, (n,): the equations set its weighted sum with `XT` to 0.

        `laws` are by default those of the fit's first step.
        """
        laws = self.first_step.fitted if laws is None else laws
        return self._terms(laws, (beta @ self.sample.XT)[None])

    def first_step_terms(self) -> Array:
        """The same at the first step's own quantiles. They average 0 if that step is right."""
        return self._terms(self.first_step.fitted, self._quantiles(self.first_step.fitted))

    def _quantiles(self, laws: Distributions) -> Array:
        return laws.quantiles(np.full((len(laws.b), 1, 1), self.level))[:, 0]

    def _terms(self, laws: Distributions, fit: Array) -> Array:
        sample = self.sample
        if self._two_sided:
            return self.level - self._shares_below(laws, fit)[0]
        passed = np.where(sample.event, 1.0, self._level_after(laws, sample.y))
        return (self._levels(laws, fit) - (sample.y <= fit + TIE) * passed)[0]

    def _points(self, laws: Distributions, fit: Array, round_: int) -> _Points:
        sample, vague, count = self.sample, self._vague, len(fit)
        if self._two_sided:
            low, high = (end[vague] for end in sample.ends)
            own, offsets = laws.of_rows(vague), _offsets(round_)
            first, last = own.probabilities(low)[:, None], own.probabilities(high)[:, None]
            at_fit, plain = own.probabilities(fit[:, vague]), sample.y[vague] <= fit[:, vague] + TIE
            shares = _share_below(at_fit, first[:, 0], last[:, 0], plain)
            cuts = np.clip(shares[:, None] + offsets[:, None], 0, 1)
            middles = first + (last - first) * (cuts[:, 1:] + cuts[:, :-1]) / 2
            y, mass = np.clip(own.quantiles(middles), low, high), np.diff(cuts, axis=1)
        else:  # what does not lie below the quantile lies far above it
            below = self._level_after(laws, sample.y)[:, vague]
            far = np.full(vague.size, self._far)
            y, mass = (
                np.tile(np.r_[sample.y[vague], far], (count, 1)),
                np.hstack([below, 1 - below]),
            )
        exact = np.tile(sample.y[self._exact], (count, 1))
        return _Points(
            np.hstack([exact, y.reshape(count, -1)]),
            np.hstack([np.ones(exact.shape), mass.reshape(count, -1)]),
            self._levels(laws, fit).take(self._owner, axis=1),
        )

    def _second_step(self, laws: Distributions, weights: Array, warm: Array | None) -> Solutions:
        sample, steps = self.sample, np.zeros(len(weights), np.int64)
        fit = self._quantiles(laws)
        beta = warm
        if beta is None or self._two_sided:
            # A far covariate can get an astronomical scale, and such a start would cost all digits.
            beta = least_squares(sample.XT, np.clip(fit, sample.y[0] - 10, self._far), weights)
        weights, unsettled = weights.take(self._owner, axis=1), np.zeros(len(weights), bool)
        for k in range(self._rounds if self._two_sided else _MOST_ROUNDS):
            checkpoint()
            y, mass, level = self._points(laws, fit, k)
            mass *= weights
            found = minimise_quantile(self._XT, y, level * mass, (1 - level) * mass, beta)
            beta, steps, before = found.beta, steps + found.steps, fit
            fit = np.dot(beta, sample.XT)
            if not self._two_sided:
                # Entries are concave kinks. Freezing them majorises the loss, so rounds descend.
                unsettled = (self._levels(laws, before) != self._levels(laws, fit)).any(axis=1)
                if not unsettled.any():
                    break
        return Solutions(beta, np.where(unsettled, UNFINISHED, found.status), steps)

    @classmethod
    def solve_together(
        cls, estimators: Sequence[Any], weights: Array, warm: Sequence[Array | None]
    ) -> list[Solutions]:
        laws = estimators[0].first_step.under(weights)
        pairs = zip(estimators, warm, strict=True)
        return [one._second_step(laws, weights, start) for one, start in pairs]

    def solve(self, weights: Array, warm: Array | None = None) -> Solutions:
        return self.solve_together([self], weights, [warm])[0]

    def after(self, laws: Distributions, warm: Array) -> Array:
        """The coefficients that another first step would lead to."""
        return self._second_step(laws, self.sample.weights[None], warm[None]).beta[0]

    def moved_to(self, beta: Array) -> Distributions:
        """The first step, with each row's law shifted to have its quantile on this fit."""
        laws = self.first_step.fitted
        return laws._replace(b=laws.b + laws.a * (beta @ self.sample.XT - self._quantiles(laws)))

    def objective(self, beta: Array, fit: Solutions) -> float:
        """The check loss of the points, as they are at the estimate."""
        sample, laws = self.sample, self.first_step.fitted
        y, mass, level = self._points(laws, fit.beta @ sample.XT, self._rounds - 1)
        residuals = y[0] - beta @ self._XT
        losses = mass[0] * residuals * (level[0] - (residuals < 0))
        return self.mean(np.bincount(self._owner, losses, sample.n), 1)

    def _densities(self, fit: Array) -> Array:
        """How fast each row's term falls as its `fit`, (n,), rises; smoothed."""
        sample, laws = self.sample, self.first_step.fitted
        rows = sample.count(sample.informative)
        reach = hall_sheather(self.level, rows)
        low, high = laws.quantiles(self.level + np.array([[[-reach], [reach]]]))[0]
        width = (high - low) / 2 * widening(sample, self.level, rows)
        near = kernel_at_zero(sample.y - fit, width)
        if self._two_sided:
            rise = self._shares_below(laws, fit + width) - self._shares_below(laws, fit - width)
            return np.where(sample.observed, near, rise[0] / (2 * width))
        # This is 0 where the first step puts the quantile just where the second does.
        short = self._level_after(laws, fit)[0]
        entering = 0 if sample.entry is None else kernel_at_zero(sample.entry - fit, width)
        return np.where(sample.event, near, near * short) - entering * short

    def influence(self, fit: Solutions) -> Array:
        sample, beta = self.sample, fit.beta[0]
        near = self._densities(beta @ sample.XT)
        hessian = grams(sample.XT, (sample.weights * near)[None])[0]
        if np.linalg.matrix_rank(hessian, hermitian=True) < sample.p:
            return np.full(sample.XT.shape, np.nan)
        effect = with_first_step(self.first_step, partial(self.estimating_function, beta))
        return without_inversion_bias(sample, near, np.linalg.inv(hessian) @ effect)

    def report(self, fit: Solutions, report: Report) -> None:
        law, bins = self.first_step.law, self.first_step.fitted.shapes.mass.size
        report.facts["First step"] = f"{law} location and log scale; errors' law in {bins} bins"

    @cached_property
    def _rclad(self) -> Rclad:
        return Rclad(self.sample, tau=self.sample.oriented(self.level))

    def quantile_losses(self, fit: Solutions) -> tuple[Callable[[Array], Array], Array] | None:
        """The first step gives a slope where the data give none, so `rclad`'s objective judges."""
        if self.sample.low is not None or self.sample.entry is not None:
            return None
        return lambda beta: self._rclad.losses(beta), fit.beta[0]

    def caveats(self, fit: Solutions) -> Iterator[Finding]:
        sample, laws = self.sample, self.first_step.fitted
        if sample.low is not None:
            yield wide_intervals(sample, laws, fit.beta[0], self.level)
        if sample.entry is not None:
            yield late_entries(sample, laws, sample.entry, self.level)

    def alternatives(self, fit: Solutions) -> Iterator[Alternative]:
        sample, beta = self.sample, fit.beta[0]
        yield from with_ties_allowed(sample, beta, self.level)
        # This test errs on the mild side, since the first step was fitted to these same rows.
        found = joint_test(sample, sample.XT * self.first_step_terms())
        if found and found.rejects:
            yield Alternative(
                Cause.DISTRIBUTION,
                "the first step does not fit",
                self.after(self.moved_to(beta), beta),
                "with the first step moved onto the fit",
                "Take logarithms of a skewed response or covariate.",
            )
        reason = "the data do not settle the first step's guess at the errors' law"
        for step in plausible(self.first_step, self.other_first_steps):
            how = f"with {step.law} errors in the first step"
            yield Alternative(Cause.DISTRIBUTION, reason, self.after(step.fitted, beta), how)
