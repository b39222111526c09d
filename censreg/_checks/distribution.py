"""Do the errors follow tobit's distribution?

The test is Neyman's smooth test: the density is tilted by Legendre polynomials of its own
distribution function. Location and scale take up the first two, so we test the third and fourth.
Those are bounded, and on few rows miss a long tail, which another distribution's likelihood shows.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from .._errors import InputError
from .._estimators.distributions import DISTRIBUTIONS
from .._estimators.tobit import Tobit
from .._fitting.fit import Fit
from .._fitting.uncertainty import Uncertainty
from .._inference.wald import WaldTest
from .._words import ASK
from .finding import LEVEL, Call, Cause, Finding, Gravity, Touches, moved_by, with_the_level
from .likelihood import Likelihood
from .score_test import score_test
from .tail import material_share

_FEW_ROWS = 5000


def test(fit: Fit) -> WaldTest | None:
    if not isinstance(fit.estimator, Tobit) or not fit.converged:
        return None
    likelihood = Likelihood(fit)
    scores = likelihood.unexplained(likelihood.shape_scores())
    scores /= np.maximum(scores.std(axis=1, keepdims=True), 1e-12)
    smooth = score_test(f"{fit.estimator.dist} errors", fit.sample, scores)
    if smooth is None or fit.sample.nobs > _FEW_ROWS or not fit.has_plain_rows:
        return smooth
    # A wrong law is k times as likely as the true one in at most one sample of k.
    gain = likelihood.gain(likelihood.likeliest.solution)
    rival = WaldTest(smooth.hypothesis, gain, 2, float(np.exp(-gain / 2)))
    return min(smooth, rival, key=lambda one: one.pvalue)


def best_distribution(fit: Fit) -> Call:
    """Tobit with the distribution of the highest likelihood."""
    own = fit.options if fit.method_name == "tobit" else {}
    calls = [Call("tobit", {**own, "dist": name}) for name in DISTRIBUTIONS]
    return min(calls, key=lambda call: fit.again(call.method, call.options).objective)


def _moved(fit: Fit, uncertainty: Uncertainty) -> Touches:
    """What a freer distribution moves. That step is noisy, so Buckley-James has to agree."""
    likelihood = Likelihood(fit)
    shifts = [likelihood.shift(likelihood.shape_scores())]
    with suppress(InputError):  # it does not take every response
        shifts.append(fit.again("buckley_james", {}).beta - fit.beta[: fit.sample.p])
    return lambda rows: np.all([moved_by(shift, uncertainty)(rows) for shift in shifts], axis=0)


def check(fit: Fit, uncertainty: Uncertainty) -> Iterator[Finding]:
    sample, dist = fit.sample, fit.report.details.get("dist")
    complete = sample.entry is None and np.mean(~sample.observed) < material_share(sample)
    if dist == "normal" and complete:
        return  # that is least squares, which needs no distribution
    found = test(fit)
    if found is None or found.pvalue > LEVEL:
        return
    level, moved = with_the_level(sample), _moved(fit, uncertainty)
    yield Finding(
        Cause.DISTRIBUTION,
        Gravity.BIASED,
        f"The errors do not follow the {dist} distribution, which biases {{names}} and the "
        f"predictions. {ASK}",
        lambda combinations: level(combinations) | moved(combinations),
        f"the errors are not {dist}",
    )
