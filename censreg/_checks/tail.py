"""Does the method need a tail of the distribution that censoring hides?"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._estimators.pairs import Pairs
from .._estimators.rmst import Rmst
from .._estimators.step_functions import Ying
from .._estimators.tobit import Tobit
from .._fitting.fit import Fit
from .._sample import Sample
from .._words import ASK, words
from .finding import Cause, Finding, Gravity, everything, with_the_level

MUCH = 0.3
"""With more of the errors unseen, tobit's level is mostly its distribution's guess."""


def material_share(sample: Sample) -> float:
    """The share of the rows whose loss biases an estimate by about half of its error."""
    return min(0.1, 0.7 / np.sqrt(sample.nobs))


def censoring_matters(sample: Sample) -> bool:
    return bool(sample.count(~sample.event) / sample.nobs >= material_share(sample))


def _percent(share: float) -> str:
    """On large samples a share that matters can be far under 1%."""
    return f"{share:.0%}" if share >= 0.01 else f"{100 * share:.1g}%"


def check(fit: Fit) -> Iterator[Finding]:
    sample, estimator, tail = fit.sample, fit.estimator, fit.measures.tail
    if isinstance(estimator, Ying | Rmst) and fit.has_estimate:
        yield from _unfollowed(fit, estimator)
    if tail is None:
        return
    of = "response" if fit.method.needs_tail == "response" else "error"
    text = (
        f"An estimated {_percent(max(tail.thin, tail.leftover))} of the {of} distribution lies "
        f"beyond the last {words(sample).event}, or at it."
    )
    if estimator.unseen_mass(fit.solution) is not None:
        text = f"An estimated {_percent(tail.thin)} of the errors lie where rows cannot show them."
    reason = f"{_percent(tail.thin)} of the {of} distribution is hidden"
    level = with_the_level(sample)
    if isinstance(estimator, Pairs):
        yield from _median_of_residuals(fit, tail.thin)
    elif isinstance(estimator, Tobit):
        if tail.thin > MUCH:
            text += " So {names} and the predictions rest on the assumed distribution."
            yield Finding(Cause.TAIL, Gravity.BIASED, text, level, reason)
    elif tail.thin > material_share(sample) and of == "error":
        text += " This method cannot see that part, which biases {names} and the predictions."
        yield Finding(Cause.TAIL, Gravity.BIASED, text, level, reason)
    elif tail.thin > material_share(sample):
        text += f" This method cannot see that part, which biases its coefficients. {ASK}"
        yield Finding(Cause.TAIL, Gravity.BIASED, text, everything, reason)


def _median_of_residuals(fit: Fit, left: float) -> Iterator[Finding]:
    """As for any Kaplan-Meier median, the interval needs the curve to fall well past a half."""
    level = with_the_level(fit.sample)
    if left > 0.5 - 1 / np.sqrt(fit.sample.count(fit.sample.observed)) and left > 0.25:
        yield Finding(
            Cause.NOT_REACHED,
            Gravity.UNIDENTIFIED,
            f"The residuals' Kaplan-Meier curve ends at {left:.2f}, not clearly past its median, "
            "so the intercept is not identified. The slopes are not affected.",
            level,
            f"the residuals' median lies {words(fit.sample).beyond}",
        )


def _unfollowed(fit: Fit, estimator: Ying | Rmst) -> Iterator[Finding]:
    """These two need each row to have a chance of being seen at its fit, or at the horizon."""
    sample, model = fit.sample, estimator.model
    if isinstance(estimator, Rmst):
        needed, what = np.full(sample.n, estimator.horizon), "the horizon"
        remedy = "Move horizon= inwards, or leave it out."
    else:
        needed, what = fit.pilot @ sample.XT, "the quantile"
        remedy = "method='rclad' allows for such rows."
    share = float(np.average(model.fitted.before(needed)[0] < 0.02, weights=sample.weights))
    if share > material_share(sample):
        reason = f"for {_percent(share)} of the rows, {what} lies {words(sample).beyond}"
        text = f"{reason.capitalize()}, which biases this method. {remedy}"
        yield Finding(Cause.TAIL, Gravity.BIASED, text, everything, reason)
