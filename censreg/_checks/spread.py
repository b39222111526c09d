"""Does the errors' spread depend on the covariates, where the method takes it not to?"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from .._estimators.registry import MEAN
from .._estimators.risk_sets import GEHAN, SCALE, RiskSets
from .._estimators.sandwich import outer_scores
from .._estimators.tobit import Tobit
from .._fitting.fit import Fit
from .._fitting.uncertainty import Uncertainty
from .._inference.wald import WaldTest
from .._sample import TIE, Sample, weighted_quantile
from .._solvers.quantile_exchange.gehan import Gehan
from .._types import Array
from .._words import ASK
from . import distribution
from .finding import LEVEL, Cause, Finding, Gravity, Touches, any_of, moved_by
from .likelihood import Likelihood, Widened
from .score_test import score_test
from .tail import material_share
from .unit_spread import tilt

_HYPOTHESIS = "errors with one spread for all rows"
_ROWS_FOR_SLOPES = 10_000
_ANY_COLUMN = 0.025
"""The level of the tests of single columns, all taken together."""
_LEANING = 3.84
"""The 5% point of chi-square."""


class _Trend:
    """A change of the spread along one of `count` columns."""

    def __init__(self, likelihood: Likelihood, column: Array, count: int, refit: Widened) -> None:
        self.likelihood, self.column, self.count = likelihood, column, count
        self.gain, self.shift = refit

    def tested(self, gain: float) -> WaldTest | None:
        """If the gain is significant. The p-value allows for the number of columns."""
        from scipy.special import chdtrc

        pvalue = self.count * float(chdtrc(1, gain))
        return WaldTest(_HYPOTHESIS, gain, 1, pvalue) if pvalue < _ANY_COLUMN else None

    @cached_property
    def confirmed(self) -> WaldTest | None:
        """Under the likeliest law too, which takes three more fits."""
        law = self.likelihood.likeliest
        other = self.gain if law is self.likelihood else law.with_trends(self.column[None])[0].gain
        return self.tested(min(self.gain, other))

    def moves(self, uncertainty: Uncertainty, combinations: Array) -> Array:
        moved = moved_by(self.shift, uncertainty)(combinations)
        return moved & bool(moved.any() and self.confirmed)


def assumed(fit: Fit) -> bool:
    if fit.sample.scale_design is not None and isinstance(fit.estimator, Tobit):
        return False
    return fit.method.independent_errors or fit.options.get("scale") == "constant"


def _scores(fit: Fit) -> Array | None:
    """Each row's scores for a trend of the log scale along the whitened slopes, (k, n).

    Under independent errors every weighted log-rank score of the residuals has mean 0. That holds
    however censoring depends on the covariates. The part of the scale score that a change of
    slopes explains is removed, so any consistent slopes will do.
    """
    sample = fit.sample
    XT = sample.slopes_design()
    if not len(XT):
        return None
    if not sample.one_sided:
        return _likelihood_scores(fit, XT)
    if fit.method.independent_errors and fit.has_estimate:
        residuals = sample.y - fit.beta[: sample.p] @ sample.XT
    else:
        gehan = Gehan(XT, sample.y, sample.event, np.zeros(sample.n, np.int64))
        residuals = sample.y - gehan.minimise(sample.weights[None], None).beta[0] @ XT
    sets = RiskSets(residuals, sample.event, sample.weights, TIE)
    adjusted = sets.by_row(XT, SCALE)
    adjusted -= _explained_by_slopes(sample, XT, residuals) @ sets.by_row(XT, GEHAN)
    return adjusted


def _trends(fit: Fit, scores: Array) -> Iterator[_Trend]:
    """The single columns along which the spread seems to change.

    A test of many columns together has little power against one. A likelihood ratio has, but
    needs the errors' law. So the ranks must lean the same way, and the likeliest law must agree.
    """
    sample, count = fit.sample, len(scores)
    if count == 1 or not fit.has_plain_rows or not assumed(fit):
        return
    XT = sample.slopes_design()
    loadings = (sample.XT @ (XT * sample.weights).T).T @ sample.factor / sample.n
    sizes = np.linalg.norm(loadings, axis=0)
    covariance, totals = outer_scores(sample, scores), scores @ sample.weights
    live = sizes > 1e-8 * np.linalg.norm(sample.factor, axis=0)
    ways = (loadings[:, live] / sizes[live]).T
    columns = ways[(ways @ totals) ** 2 > _LEANING * (ways @ covariance * ways).sum(axis=1)] @ XT
    if not len(columns):
        return
    likelihood = Likelihood(fit)
    for column, refit in zip(columns, likelihood.with_trends(columns), strict=True):
        trend = _Trend(likelihood, column, count, refit)
        if trend.tested(trend.gain):
            yield trend


def test(fit: Fit) -> WaldTest | None:
    """Of all the columns together; or of a single one, if that tells more."""
    if fit.sample.panel is not None:
        return found.test if (found := tilt(fit)) else None
    scores = _scores(fit)
    joint = None if scores is None else score_test(_HYPOTHESIS, fit.sample, scores)
    if scores is None or joint is None or joint.pvalue < LEVEL:
        return joint
    single = [one.confirmed for one in _trends(fit, scores) if one.confirmed]
    return min([joint, *single], key=lambda one: one.pvalue)


def _likelihood_scores(fit: Fit, XT: Array) -> Array | None:
    """Ranks need censoring on one side. Tobit's scores serve otherwise, if its law fits."""
    if not isinstance(fit.estimator, Tobit) or fit.sample.lower is not None:
        return None
    shape = distribution.test(fit)
    if shape is None or shape.pvalue < LEVEL or not assumed(fit):
        return None
    likelihood = Likelihood(fit)
    return likelihood.unexplained(XT * likelihood.log_scale)


def _explained_by_slopes(sample: Sample, XT: Array, residuals: Array) -> Array:
    """The derivative of the scale score in the location score, as the slopes change: (k, k)."""
    some = slice(None, None, sample.n // _ROWS_FOR_SLOPES + 1)
    low, high = weighted_quantile(residuals, sample.repeats * sample.event, [0.25, 0.75])
    XT, residuals = np.ascontiguousarray(XT[:, some]), residuals[some]
    step = 3 * ((high - low) / 1.35 or 1.0) / np.sqrt(sample.repeats[some].sum())

    def scores(move: Array) -> Array:
        sets = RiskSets(residuals - move, sample.event[some], sample.weights[some], TIE)
        return np.array([sets.total(XT, kind) for kind in (GEHAN, SCALE)])

    of_location, of_scale = np.stack([scores(step * x) - scores(-step * x) for x in XT], axis=-1)
    return of_scale @ np.linalg.pinv(of_location)


def _moves(fit: Fit, uncertainty: Uncertainty) -> list[Touches]:
    """What would move with each change of spread that the data show."""
    if fit.sample.panel is not None:
        found = tilt(fit)
        return [moved_by(found.shift, uncertainty)] if found and found.test.pvalue <= LEVEL else []
    sample, scores = fit.sample, _scores(fit)
    joint = None if scores is None else score_test(_HYPOTHESIS, sample, scores)
    if scores is None or joint is None:
        return []
    if joint.pvalue > LEVEL:
        return [partial(one.moves, uncertainty) for one in _trends(fit, scores)]
    likelihood = Likelihood(fit)
    return [moved_by(likelihood.shift(sample.slopes_design() * likelihood.log_scale), uncertainty)]


def check(fit: Fit, uncertainty: Uncertainty) -> Iterator[Finding]:
    sample = fit.sample
    harmless = fit.method.estimates == MEAN and np.mean(~sample.event) < material_share(sample)
    if assumed(fit) and not harmless and (moves := _moves(fit, uncertainty)):
        remedy = ASK if sample.panel is None else "No method for panels allows for it."
        yield Finding(
            Cause.SPREAD,
            Gravity.BIASED,
            "The errors' spread depends on the covariates, which this method rules out, and "
            f"allowing for that moves {{names}}. {remedy}",
            any_of(moves),
            "the errors' spread depends on the covariates",
        )
