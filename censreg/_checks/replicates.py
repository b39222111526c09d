"""Did the replicates, or the formula in their place, give usable errors?"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._estimators.base import LINEARISED
from .._estimators.rclad import Rclad
from .._fitting.draws import draws_of
from .._fitting.fit import Fit
from .._fitting.uncertainty import Uncertainty, describe_failures
from .._support import Support
from .._types import Array
from .._words import ASK, quantity
from .finding import Cause, Finding, Gravity, Touches, everything

SOME_FAILURES, MANY_FAILURES = 0.01, 0.05
MANY_WILD = 0.1
_RARE, _FEW_NEAR = 0.05, 20
"""A level with under this share of the rows needs so many of them within a kernel."""


def tie_finding(fit: Fit, touches: Touches) -> Finding:
    what = "The replicates of" if fit.plan.resamples else "The residuals behind"
    return Finding(
        Cause.TIES,
        Gravity.NO_ERROR,
        f"{what} {{names}} collapse to one value, as happens when the response is heavily tied, "
        "so no standard error or p-value is given. A mean method, such as "
        "method='buckley_james', does not mind ties.",
        touches,
        "many rows share the fitted value",
    )


def no_errors(text: str) -> Finding:
    return Finding(Cause.REPLICATES, Gravity.NO_ERROR, text, everything, "too many of them")


def check(fit: Fit, uncertainty: Uncertainty) -> Iterator[Finding]:
    yield tie_finding(fit, uncertainty.collapsed)
    yield from _in_a_trough(fit)
    if fit.plan.resamples:
        yield from _failures(fit)
        yield from _wild(uncertainty)
        yield from _linearised_on_few_rows(fit)
    elif fit.converged and np.isnan(uncertainty.covariance).any():
        text = "Too few uncensored rows lie near the fit for these errors. Use se='bootstrap'."
        yield Finding(
            Cause.FEW_ROWS, Gravity.NO_ERROR, text, everything, "too few lie near the fit"
        )
    elif fit.converged and isinstance(fit.estimator, Rclad):
        yield _narrow_kernel(fit, fit.estimator)


def _in_a_trough(fit: Fit) -> Iterator[Finding]:
    if fit.in_a_trough:
        what = quantity(fit.tau)
        text = (
            f"Far fewer rows lie at {what} than around it, as between two humps, so normal "
            "intervals miss too often. Use conf_int(kind='percentile') with se='bootstrap', or "
            "another tau."
        )
        yield Finding(Cause.UNSTABLE, Gravity.BIASED, text, everything, f"{what} lies in a gap")


def _narrow_kernel(fit: Fit, estimator: Rclad) -> Finding:
    """The sandwich's bandwidth suits the whole sample, and so misses most of a rare level."""
    sample = fit.sample
    near = Support(sample.XT, sample.weights * estimator.sandwich_kernel(fit.beta), sample.counts)

    def few(combinations: Array) -> Array:
        rare = fit.all_rows.rows(combinations) < _RARE * sample.nobs
        return rare & (near.rows(combinations) < _FEW_NEAR)

    text = "Few rows lie near the fit for the asymptotic errors of {names}. Use se='bootstrap'."
    return Finding(Cause.FEW_ROWS, Gravity.BIASED, text, few, "few lie near the fit")


def _failures(fit: Fit) -> Iterator[Finding]:
    draws = draws_of(fit)
    if failed := 1 - draws.good.mean():
        text = f"{describe_failures(draws)} The errors come from the rest, and may be too small."
        if failed > MANY_FAILURES:
            reason = f"the errors leave out the {failed:.0%} that failed"
            yield Finding(Cause.REPLICATES, Gravity.BIASED, f"{text} {ASK}", everything, reason)
        else:
            gravity = Gravity.WARNING if failed > SOME_FAILURES else Gravity.NOTE
            yield Finding(Cause.REPLICATES, gravity, text)
    if fit.plan.n_boot < 100:
        text = f"Errors from {fit.plan.n_boot} replicates are rough. Raise n_boot."
        yield Finding(Cause.REMARK, Gravity.NOTE, text)


def _linearised_on_few_rows(fit: Fit) -> Iterator[Finding]:
    asked = fit.plan.se == LINEARISED and not fit.plan.automatic
    if asked and (fit.method.local or fit.estimator.on_trial) and not fit.is_large_enough:
        text = (
            "This method's linearised errors need many rows and clusters, and a fit that moves "
            "smoothly with them. Here they can be far too small. Use se='bootstrap'."
        )
        reason = "linearised errors need more of them, or a smoother fit"
        yield Finding(Cause.FEW_ROWS, Gravity.BIASED, text, everything, reason)


def _wild(uncertainty: Uncertainty) -> Iterator[Finding]:
    if uncertainty.deviations is None or not uncertainty.wild:
        return
    yield Finding(
        Cause.UNSTABLE,
        Gravity.BIASED,
        f"Over {MANY_WILD:.0%} of the replicates of {{names}} lie far from the rest, so the data "
        "admit very different fits. The errors leave those out; conf_int(kind='percentile') does "
        "not.",
        lambda combinations: uncertainty.wild_share(combinations) > MANY_WILD,
        "many replicates lie far from the rest",
    )
