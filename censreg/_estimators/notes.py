"""Checks that several methods make on their fit, and the words for what they find."""

from __future__ import annotations

import numpy as np

from .._censoring.fitted import Censoring
from .._errors import listing
from .._sample import MAD_TO_SD, TIE, Sample, weighted_quantile
from .._solvers.base.linear import grams
from .._solvers.product_limits.residuals import kaplan_meier
from .._types import Array
from .base import Report

BEYOND_ESTIMATED, BEYOND_KNOWN = 0.2, 0.75
"""The shares of fits beyond follow-up, and beyond known limits, that draw a warning."""
LEFTOVER, MUCH_LEFTOVER = 0.1, 0.3
"""The masses beyond the last event that draw a note, and a warning."""


def residual_scale(sample: Sample, beta: Array) -> float:
    """The events' median absolute residual, scaled to be an s.d. under normality."""
    seen = sample.observed
    sizes = np.abs(sample.y - beta @ sample.XT)[seen]
    scale = float(weighted_quantile(sizes, sample.weights[seen], 0.5)) * MAD_TO_SD
    return scale if scale > 1e-6 else 1.0


def follow_up(censoring: Censoring, beta: Array, report: Report, quantile: bool = True) -> None:
    """Only the rows whose fit could have been observed say anything about it."""
    sample = censoring.sample
    beyond = censoring.beyond_follow_up(beta @ sample.XT)
    share = float(np.average(beyond, weights=sample.weights))
    known = censoring.limit is not None
    where = "at or beyond the limit" if known else "beyond follow-up"
    report.facts["Fits at the limit" if known else "Fits beyond follow-up"] = f"{share:.1%}"
    report.details["beyond_follow_up"] = share
    inward = "lower" if sample.sign > 0 else "higher"
    remedy = f" Try a {inward} tau, or fewer terms." if quantile and sample.lower is None else ""
    what = "this quantile" if quantile else "the centre"
    loose = []
    if share:
        loose = sample.unidentified(
            grams(sample.XT, (sample.weights * ~beyond)[None])[0] / sample.n
        )
    if loose:
        report.warnings.append(
            f"The data do not identify {listing(loose)}: the fits that depend on it lie {where} "
            f"({share:.0%} of rows), where other values fit as well.{remedy}"
        )
        report.details["unidentified"] = loose
    elif share > (BEYOND_KNOWN if known else BEYOND_ESTIMATED):
        report.warnings.append(
            f"{share:.0%} of the fits lie {where}. The data do not identify {what} there: those "
            f"fits are extrapolated from the other rows, and may be far off.{remedy}"
        )


def inverse_weights(sample: Sample, inverse: Array, report: Report) -> None:
    """The largest censoring weight, and Kish's effective size of the weighted events."""
    weights = sample.weights * inverse
    effective = float(weights.sum() ** 2 / (weights @ weights))
    report.facts["Largest weight"] = f"{inverse.max():.3g}"
    report.facts["Effective sample size"] = f"{effective:.1f}"
    report.details.update(largest_weight=float(inverse.max()), effective_size=effective)
    used = sample.weights[inverse > 0]
    if effective < 0.5 * used.sum() ** 2 / (used @ used):
        report.details["extreme_weights"] = True
        report.notes.append(
            f"A few rows carry extreme weights: {used.size} weighted rows count as "
            f"{effective:.0f}. The estimate is unstable; method='rclad' or 'buckley_james' avoids "
            "such weights."
        )


def unseen_tail(censoring: Censoring, report: Report) -> None:
    """For methods that need censoring to leave a chance of seeing every value."""
    sample = censoring.sample
    inverse = censoring.inverse_weights(censoring.fitted)[0]
    _leftover(1 - float(np.average(inverse, weights=sample.weights)), "response", report)


def unseen_errors(sample: Sample, beta: Array, report: Report) -> None:
    residuals = (sample.y - beta @ sample.XT)[None]
    _leftover(
        float(kaplan_meier(residuals, sample.event, sample.weights[None], False).leftover[0]),
        "error",
        report,
    )


def _leftover(mass: float, of: str, report: Report) -> None:
    report.details["unseen_mass"] = max(mass, 0.0)
    if mass > LEFTOVER + TIE:
        harm = "the intercept is" if of == "error" else "the coefficients are"
        (report.warnings if mass > MUCH_LEFTOVER else report.notes).append(
            f"An estimated {mass:.0%} of the {of} distribution lies beyond the last event. This "
            f"method cannot see that part, so {harm} biased; method='rclad' does not need it."
        )


def small_windows(censoring: Censoring, report: Report) -> None:
    if censoring.variables:
        size = float(np.median(np.diff(censoring.windows.starts)[censoring.windows.window]))
        if size < 10 and censoring.windows.starts.size > 2:
            report.warnings.append(
                f"The typical row's censoring curve rests on {size:.0f} rows, too few to estimate "
                "it. Use fewer strata or variables, or Beran with a wider bandwidth."
            )
