"""Does `frumento`'s answer depend on a first step that is wrong, or that the data leave open?"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._estimators.first_step import FirstStep
from .._estimators.frumento import Frumento
from .._fitting.fit import Fit
from .._fitting.uncertainty import Uncertainty
from .finding import LEVEL, Cause, Finding, Gravity, moved_by, moved_by_any
from .likelihood import shape_scores, unexplained
from .score_test import score_test

_AS_LIKELY = -2 * np.log(LEVEL)
"""A law stays a rival until another is a hundred times as likely."""


def _misfits(step: FirstStep) -> bool:
    """By the smooth test of `distribution`."""
    sample, (own, _) = step.sample, step.likelihood.parameter_scores(step.natural)
    tilts = shape_scores(sample, lambda values: step.fitted.plain(values)[0])
    found = score_test(step.law, sample, unexplained(tilts, own, sample.weights))
    return found is not None and found.pvalue < LEVEL


def check(fit: Fit, uncertainty: Uncertainty) -> Iterator[Finding]:
    if isinstance(fit.estimator, Frumento):
        yield from _wrong_quantiles(fit, fit.estimator, uncertainty)
        yield from _rival_laws(fit, fit.estimator, uncertainty)


def _wrong_quantiles(fit: Fit, estimator: Frumento, uncertainty: Uncertainty) -> Iterator[Finding]:
    """The test errs on the mild side, since that step was fitted to these same rows."""
    sample = fit.sample
    found = score_test("a right first step", sample, sample.XT * estimator.first_step_terms())
    if found is not None and found.pvalue < LEVEL:
        shift = estimator.after(estimator.moved_to(fit.beta), fit.beta) - fit.beta
        yield Finding(
            Cause.DISTRIBUTION,
            Gravity.BIASED,
            "The first step, whose location and log scale are linear in the terms, does not fit "
            "these data. That biases {names}. Take logarithms of a skewed response or covariate.",
            moved_by(shift, uncertainty),
            "the first step does not fit",
        )


def _rival_laws(fit: Fit, estimator: Frumento, uncertainty: Uncertainty) -> Iterator[Finding]:
    if not estimator.other_first_steps:
        return
    chosen = estimator.first_step
    worst = np.inf if _misfits(chosen) else chosen.deviance + _AS_LIKELY
    rivals = [step for step in estimator.other_first_steps if step.deviance < worst]
    if not rivals:
        return
    shifts = [estimator.after(step.fitted, fit.beta) - fit.beta for step in rivals]
    why = "the intervals are wide" if fit.sample.entry is None else "few rows enter early"
    yield Finding(
        Cause.DISTRIBUTION,
        Gravity.BIASED,
        f"Since {why}, the first step's guess at the errors' law matters. The data do not settle "
        "it, and another guess moves {names}.",
        moved_by_any(shifts, uncertainty),
        "it depends on the first step's guess at the errors' law",
    )
