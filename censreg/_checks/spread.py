"""Does the errors' spread depend on the covariates, where the method takes it not to?"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._estimators.registry import MEAN
from .._estimators.risk_sets import GEHAN, SCALE, RiskSets
from .._estimators.tobit import Tobit
from .._fitting.fit import Fit
from .._fitting.uncertainty import Uncertainty
from .._inference.wald import WaldTest
from .._sample import TIE, Sample, weighted_quantile
from .._solvers.quantile_exchange.gehan import Gehan
from .._types import Array
from . import distribution
from .finding import LEVEL, Cause, Finding, Gravity, moved_by
from .likelihood import Likelihood
from .score_test import score_test
from .tail import material_share
from .words import ASK

_HYPOTHESIS = "errors with one spread for all rows"
_ROWS_FOR_SLOPES = 10_000


def assumed(fit: Fit) -> bool:
    if fit.sample.scale_design is not None and isinstance(fit.estimator, Tobit):
        return False
    return fit.method.independent_errors or fit.options.get("scale") == "constant"


def test(fit: Fit) -> WaldTest | None:
    """Under independent errors every weighted log-rank score of the residuals has mean 0.

    That holds however censoring depends on the covariates. The part of the scale score that a
    change of slopes explains is removed, so any consistent slopes will do.
    """
    sample = fit.sample
    XT = sample.slopes_design()
    if not len(XT) or sample.panel is not None:
        return None
    if not sample.one_sided:
        return _likelihood_test(fit, XT)
    if fit.method.independent_errors and fit.has_estimate:
        residuals = sample.y - fit.beta[: sample.p] @ sample.XT
    else:
        gehan = Gehan(XT, sample.y, sample.event, np.zeros(sample.n, np.int64))
        residuals = sample.y - gehan.minimise(sample.weights[None], None).beta[0] @ XT
    sets = RiskSets(residuals, sample.event, sample.weights, TIE)
    adjusted = sets.by_row(XT, SCALE)
    adjusted -= _explained_by_slopes(sample, XT, residuals) @ sets.by_row(XT, GEHAN)
    return score_test(_HYPOTHESIS, sample, adjusted)


def _likelihood_test(fit: Fit, XT: Array) -> WaldTest | None:
    """Ranks need censoring on one side. Tobit's scores serve otherwise, if its law fits."""
    if not isinstance(fit.estimator, Tobit) or fit.sample.lower is not None:
        return None
    shape = distribution.test(fit)
    if shape is None or shape.pvalue < LEVEL or not assumed(fit):
        return None
    likelihood = Likelihood(fit)
    return score_test(_HYPOTHESIS, fit.sample, likelihood.unexplained(XT * likelihood.log_scale))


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


def check(fit: Fit, uncertainty: Uncertainty) -> Iterator[Finding]:
    sample = fit.sample
    harmless = fit.method.estimates == MEAN and np.mean(~sample.event) < material_share(sample)
    found = test(fit) if assumed(fit) and not harmless else None
    if found is None or found.pvalue > LEVEL:
        return
    likelihood = Likelihood(fit)
    shift = likelihood.shift(sample.slopes_design() * likelihood.log_scale)
    yield Finding(
        Cause.SPREAD,
        Gravity.BIASED,
        "The errors' spread depends on the covariates, which this method rules out, and allowing "
        f"for that moves {{names}}. {ASK}",
        moved_by(shift, uncertainty),
        "the errors' spread depends on the covariates",
    )
