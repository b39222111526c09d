"""Did another start end in a minimum that is nearly as low, and far away?"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._estimators.rclad import Rclad
from .._fitting.fit import Fit
from .._fitting.uncertainty import Uncertainty
from .._sample import weighted_sd
from .finding import Cause, Finding, Gravity, moved_by


def check(fit: Fit, uncertainty: Uncertainty) -> Iterator[Finding]:
    """A rival is nearly as low if the excess of its loss is within that excess's own error."""
    estimator, sample = fit.estimator, fit.sample
    if not isinstance(estimator, Rclad) or "minima" not in fit.solution.extra:
        return
    coefficients, rivals = sample.unwhitener, []
    for beta in np.unique(fit.solution.extra["minima"][0].round(9), axis=0):
        touches = moved_by(beta - fit.beta, uncertainty, errors=1.0)
        if touches(coefficients).any():
            excess = sample.single_weights * (estimator.losses(beta) - estimator.losses(fit.beta))
            mean = np.average(excess, weights=sample.repeats)
            if mean < weighted_sd(excess, sample.repeats) / np.sqrt(sample.nobs):
                rivals.append((mean * sample.scale / fit.objective, beta, touches))
    if rivals:
        higher, beta, touches = min(rivals, key=lambda rival: rival[0])
        start = ", ".join(f"{value:.6g}" for value in sample.to_params(beta))
        text = (
            f"A rival minimum, only {higher:.2%} higher, lies more than a standard error away in "
            f"{{names}}. To see it, pass start=[{start}]."
        )
        yield Finding(Cause.RIVAL, Gravity.NOTE, text, touches)
