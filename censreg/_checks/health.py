"""Did the solver find a solution, and did the replicates or the sandwich give usable errors?"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._estimators.base import LINEARISED
from .._estimators.kernel_hessian import lies_in_a_gap
from .._finding import Cause, Finding, Gravity, Touches, biased, everything, remark
from .._fitting.fit import Fit
from .._inference.errors import Resampling, StandardErrors
from .._inference.inference import Inference
from .._sample import weighted_sd
from .._solvers.base.solution import FAILURES, UNFINISHED
from .._support import Support
from .._thresholds import EVENTS_A_PARAMETER, FEWEST, LEVEL, MANY_REPLICATES
from .._types import Array
from .._words import ASK, quantity

_RARE = 0.05
"""The asymptotic kernel suits the whole sample, and misses most of a level with a smaller share."""


def check(fit: Fit) -> Iterator[Finding]:
    if not fit.has_estimate:
        return
    caveats = list(fit.estimator.caveats(fit.solution))
    if not fit.converged and Cause.NOT_CONVERGED not in [one.cause for one in caveats]:
        status, advice = int(fit.solution.status[0]), ASK
        if status == UNFINISHED and "max_iter" in fit.method.options:
            advice = f"It stopped after {fit.solution.steps[0]} iterations; raise max_iter=."
        text = f"This is not a solution of the method's equations: {FAILURES[status]}. {advice}"
        yield biased(Cause.NOT_CONVERGED, text, FAILURES[status])
    yield from caveats


def tie_finding(touches: Touches) -> Finding:
    text = (
        "The rows behind {names} collapse to one value, as in a heavily tied response, so no "
        "standard error or p-value is given. A mean method, such as method='buckley_james', does "
        "not mind ties."
    )
    return Finding(Cause.TIES, Gravity.NO_ERROR, text, touches, "many rows share the fitted value")


def no_errors(text: str) -> Finding:
    return Finding(Cause.REPLICATES, Gravity.NO_ERROR, text, everything, "too many of them")


def check_errors(fit: Fit, errors: StandardErrors) -> Iterator[Finding]:
    yield tie_finding(errors.collapsed)
    # A default sandwich has passed this check on its way.
    has_passed = errors.kind == LINEARISED and fit.plan.automatic
    if (
        fit.converged
        and not has_passed
        and lies_in_a_gap(fit.net_sample, fit.location, fit.estimator.tau)
    ):
        what = quantity(fit.tau)
        text = (
            f"Far fewer rows lie at {what} than around it, as between two humps, so normal "
            "intervals miss too often. Use conf_int(kind='percentile') with se='bootstrap', or "
            "another tau."
        )
        yield biased(Cause.UNSTABLE, text, f"{what} lies in a gap")
    if errors.one_way:
        text = (
            "The two-way variance of {names} is under half that by one way alone, so its standard "
            "error is too small, though the interval allows for it. Cluster by one way."
        )
        reason = "its two-way variance has collapsed"
        yield biased(Cause.UNSTABLE, text, reason, None, lambda c: errors.share_of_one_way(c) < 0.5)
    if isinstance(errors, Resampling):
        yield from _replicates(fit, errors)
    elif fit.converged:
        yield from _sandwich(fit, errors)
    if "minima" in fit.solution.extra:
        yield from _other_minima(fit, errors)


def _replicates(fit: Fit, errors: Resampling) -> Iterator[Finding]:
    draws = errors.draws
    assert draws is not None
    if failed := 1 - draws.good.mean():
        text = f"{draws.describe_failures()} The errors come from the rest, and may be too small."
        if failed > MANY_REPLICATES:
            reason = f"the errors leave out the {failed:.0%} that failed"
            yield biased(Cause.REPLICATES, f"{text} {ASK}", reason)
        else:
            yield Finding(
                Cause.REPLICATES, Gravity.WARNING if failed > LEVEL else Gravity.NOTE, text
            )
    scales = fit.sample.replicate_scales
    if scales is not None and fit.tau and scales.sum() > EVENTS_A_PARAMETER:
        text = (
            "These replicates each move little, as a jackknife's do, which makes a quantile's "
            "standard error erratic. Give the Survey its psu= and strata= if they are known."
        )
        yield biased(Cause.UNSTABLE, text, "a jackknife does not serve a quantile")
    if fit.plan.n_boot < 100:
        yield remark(f"Errors from {fit.plan.n_boot} replicates are rough. Raise n_boot.")
    if errors.wild:
        yield biased(
            Cause.UNSTABLE,
            f"Over {2 * MANY_REPLICATES:.0%} of the replicates of {{names}} lie far from the rest, "
            "so the data admit very different fits. The errors leave those out; "
            "conf_int(kind='percentile') does not.",
            "many replicates lie far from the rest",
            touches=lambda rows: errors.wild_share(rows) > 2 * MANY_REPLICATES,
        )


def _sandwich(fit: Fit, errors: StandardErrors) -> Iterator[Finding]:
    sample, use = fit.sample, "Use se='bootstrap'."
    if np.isnan(errors.covariance).any():
        text = f"Too few uncensored rows lie near the fit for these errors. {use}"
        yield Finding(
            Cause.FEW_ROWS, Gravity.NO_ERROR, text, everything, "too few lie near the fit"
        )
        return
    if (close := errors.near_the_fit) is not None:
        text = f"Hardly a row lies near the fit where it depends on {{names}}. {use}"
        yield Finding(
            Cause.FEW_ROWS,
            Gravity.NO_ERROR,
            text,
            lambda rows: close.fewer(rows, FEWEST),
            "too few lie near the fit",
        )
    if errors.kind == LINEARISED:
        asked = not fit.plan.automatic and (fit.method.local or fit.estimator.on_trial)
        if asked and not Inference([fit]).is_large_enough(fit):
            text = (
                "This method's linearised errors need many rows and clusters, and a fit that moves "
                f"smoothly with them. Here they can be far too small. {use}"
            )
            yield biased(
                Cause.FEW_ROWS, text, "linearised errors need more of them, or a smoother fit"
            )
    elif (kernel := fit.estimator.rows_near_the_fit(fit.solution)) is not None:
        near = Support(sample.XT, sample.weights * kernel, sample.counts)

        def few(rows: Array) -> Array:
            rare = fit.all_rows.rows(rows) < _RARE * sample.nobs
            return rare & near.fewer(rows, 2 * EVENTS_A_PARAMETER)

        text = f"Few rows lie near the fit for the asymptotic errors of {{names}}. {use}"
        yield biased(Cause.FEW_ROWS, text, "few lie near the fit", touches=few)


def _other_minima(fit: Fit, errors: StandardErrors) -> Iterator[Finding]:
    """Another start's minimum is nearly as low if its excess loss is within that excess's error."""
    sample, judge, rivals = fit.sample, fit.estimator.quantile_losses(fit.solution), []

    def far(rows: Array, beta: Array) -> Array:
        return np.abs(rows @ (beta - fit.beta)) > errors.of(rows)

    for beta in np.unique(fit.solution.extra["minima"][0].round(9), axis=0):
        if judge and far(sample.unwhitener, beta).any():
            excess = sample.single_weights * (judge[0](beta) - judge[0](fit.beta))
            mean = np.average(excess, weights=sample.repeats)
            if mean < weighted_sd(excess, sample.repeats) / np.sqrt(sample.nobs):
                rivals.append((mean * sample.scale / fit.objective, beta))
    if rivals:
        higher, best = min(rivals, key=lambda rival: rival[0])
        start = ", ".join(f"{value:.6g}" for value in sample.to_params(best))
        text = (
            f"A rival minimum, only {higher:.2%} higher, lies more than a standard error away in "
            f"{{names}}. To see it, pass start=[{start}]."
        )
        yield Finding(Cause.RIVAL, Gravity.NOTE, text, lambda rows: far(rows, best))
