"""Are the errors symmetric, where the method needs that?

Under symmetry the centre is the median, which `rclad` estimates on the way. So we test whether the
two fits lie equally high, in the rows where they can be seen.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._estimators.base import residual_scale
from .._estimators.sandwich import outer_scores
from .._estimators.trimmed import Rstls
from .._fitting.fit import Fit
from .._fitting.uncertainty import Uncertainty
from .._inference.wald import WaldTest, wald
from .finding import LEVEL, Call, Cause, Finding, Gravity, moved_by
from .tail import censoring_matters

_DEEP = 3.0
"""In residual scales. A row shows the more skew, the more of this lies before its censoring."""


def assumed(fit: Fit) -> bool:
    """With hardly a row censored the method is least squares, which needs no symmetry."""
    return isinstance(fit.estimator, Rstls) and censoring_matters(fit.sample)


def test(fit: Fit) -> WaldTest | None:
    if not isinstance(fit.estimator, Rstls) or not fit.converged:
        return None
    sample, (pilot, median) = fit.sample, fit.estimator.pilot
    area, fits = pilot.model.fitted.area, median @ sample.XT
    room = area(fits + _DEEP * residual_scale(sample, median)) - area(fits)
    way = (sample.weights * room**2) @ sample.XT.T / sample.n
    of_median = way @ pilot.influence(replace(fit.solution, beta=median[None]))
    variance = outer_scores(sample, of_median - way @ fit.influence())
    if not (of_median.any() and 0 < variance.item() < np.inf):  # as under heavy ties
        return None
    return wald("symmetric errors", way @ (median - fit.beta), variance)


def check(fit: Fit, uncertainty: Uncertainty) -> Iterator[Finding]:
    found = test(fit) if assumed(fit) else None
    if found is None or found.pvalue > LEVEL:
        return
    assert fit.estimator.pilot is not None
    model = {name: value for name, value in fit.options.items() if name == "censoring"}
    remedy = Call("clad" if fit.method_name == "scls" else "rclad", model)
    yield Finding(
        Cause.DISTRIBUTION,
        Gravity.BIASED,
        f"The errors are not symmetric, which biases {{names}}. Use method={remedy.method!r}.",
        moved_by(fit.estimator.pilot[1] - fit.beta, uncertainty),
        "the errors are not symmetric",
        remedy,
    )
