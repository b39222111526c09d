"""Does a prediction lie where the data say nothing: in the covariates, or in the response?"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._estimators.likelihoods.laws import plain_laws
from .._finding import Cause, Finding, Gravity
from .._fitting.fit import Fit
from .._thresholds import FAR_OUTSIDE, LEVEL, material_share
from .._types import Array
from .sensitivity import Quantities, Refits, Relaxed
from .verdicts import Verdict


def outside_the_covariates(fit: Fit, rows: Array) -> Verdict:
    """Of new design `rows`, (m, p)."""
    low, high = fit.column_ranges
    beyond = np.nan_to_num(np.maximum(low - rows, rows - high) - FAR_OUTSIDE * (high - low))
    far = beyond > 1e-9 * np.maximum(np.abs(low), np.abs(high))

    def size(k: int) -> str:
        j = int(far[k].argmax())
        ends = (np.round([low[j], high[j]], 12) + 0.0).tolist()
        return (
            f"{fit.sample.names[j]!r} is {rows[k, j]:.4g} where they have {ends[0]:.4g} to "
            f"{ends[1]:.4g}"
        )

    finding = Finding(Cause.EXTRAPOLATED, Gravity.BIASED, "", None, "it lies far outside the data")
    return Verdict(finding, far.any(axis=1), size)


def beyond_the_responses(fit: Fit, reads: Array) -> Array:
    """Which values of the response lie where no row has an end. A mean does if a tail is hidden."""
    sample, tail = fit.sample, fit.measures.tail
    ends = np.array(sample.ends)
    ends = sample.to_response(ends[np.isfinite(ends)])
    hidden = tail is not None and tail.thin > material_share(sample.nobs)
    return np.where(np.isinf(reads), hidden, (reads < ends.min()) | (reads > ends.max()))


def mean_of_a_hidden_tail(fit: Fit, reads: Array) -> Verdict:
    """Without a law, a mean puts the hidden mass at the last residual."""
    finding = Finding(Cause.TAIL, Gravity.BIASED, "", None, "a mean needs the errors' hidden tail")
    return Verdict(finding, np.isinf(reads) & beyond_the_responses(fit, reads))


def without_an_error(quantities: Quantities) -> Verdict:
    finding = Finding(Cause.TAIL, Gravity.BIASED, "", None, "many refits do not reach it")
    return Verdict(finding, np.isnan(quantities.errors()) & np.isfinite(quantities.values))


def other_tails(fit: Fit, refits: Refits) -> Iterator[Relaxed]:
    """The laws that the data do not rule out. A spline makes no claim on a tail, so it rules
    none."""
    if (own := fit.parametric) is None:
        return
    for dist in plain_laws(own.dist):
        reason = "it reads the errors' law beyond the data"
        found = refits.relaxed(Cause.TAIL, reason, fit.call.with_law(dist))
        gain = found and found.fit.report.details["llf"] - fit.report.details["llf"]
        if found and (own.dist == "spline" or gain > np.log(LEVEL)):
            yield replace(found, remedy=None)
