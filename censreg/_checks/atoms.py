"""Does a method that needs a continuous response meet a value that many rows share?

A Nelson-Aalen hazard rises too little at such an atom, so all later quantiles come out too far
on. And a criterion that counts the rows on each side has no minimum at a quantile on an atom.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._estimators.frumento import Frumento
from .._estimators.process import PengHuang
from .._estimators.step_functions import StepFunction, Yang
from .._fitting.fit import Fit
from .._fitting.uncertainty import Uncertainty
from .._inference.spread import COLLAPSED
from .._sample import cells
from .._words import quantity
from .finding import Call, Cause, Finding, Gravity, everything, moved_by
from .tail import material_share

_TIED_PAIRS = 0.1
"""Over the root of n, the share of tied pairs at which the hazard's loss may start to matter."""
_NEAR, _DIGITS = 1e-8, 8


def _tied_pairs(fit: Fit) -> float:
    """The share of the pairs of rows that are equal events, and that the hazard passed at once."""
    sample, estimator = fit.sample, fit.estimator
    walks = isinstance(estimator, PengHuang) and not estimator.redistributes
    if not (walks or isinstance(estimator, Yang | Frumento)) or not sample.one_sided:
        return 0.0
    residuals = sample.y - fit.beta @ sample.XT
    passed = sample.event & (residuals <= _NEAR) & (sample.active_weights > 0)
    y, repeats = sample.y[passed], sample.repeats[passed]
    if (repeats == 1).all() and np.diff(y).all():
        return 0.0
    when = fit.solution.extra["costs"][0, 0] / sample.weights if walks else residuals
    sizes = np.bincount(cells([y, when[passed].round(_DIGITS)], y.size), repeats)
    return float(sizes @ (sizes - 1)) / sample.nobs**2


def _on_an_atom(fit: Fit) -> bool:
    """Whether `rclad`'s fit goes through far more events than it must."""
    sample = fit.sample
    tied = sample.event & (np.abs(sample.y - fit.pilot @ sample.XT) <= _NEAR)
    return sample.count(tied) > 2 * sample.p + material_share(sample) * sample.nobs


def check(fit: Fit, uncertainty: Uncertainty) -> Iterator[Finding]:
    remedy, reason = Call("portnoy", {"tau": fit.tau}), "the method needs a continuous response"
    if isinstance(fit.estimator, StepFunction) and _on_an_atom(fit):
        text = (
            f"Many rows share the value of {quantity(fit.tau)}, and this method, which needs a "
            "continuous response, is then biased. Use method='rclad'."
        )
        remedy = Call("rclad", {"tau": fit.tau})
        yield Finding(Cause.TIES, Gravity.BIASED, text, everything, reason, remedy)
    elif _tied_pairs(fit) > _TIED_PAIRS / np.sqrt(fit.sample.nobs):
        grid = {name: value for name, value in fit.options.items() if name == "step"}
        shift = fit.again(remedy.method, {**remedy.options, **grid}).beta - fit.beta
        text = (
            "Many rows share a value, which biases this method. Allowing for the ties moves "
            "{names}. Use method='portnoy'."
        )
        touches = moved_by(shift, uncertainty)
        yield Finding(Cause.TIES, Gravity.BIASED, text, touches, reason, remedy)
        coefficients = fit.sample.unwhitener
        moved = np.abs(coefficients @ shift) > COLLAPSED * np.linalg.norm(coefficients, axis=1)
        if (moved & uncertainty.collapsed(coefficients)).any():
            text = "Ties also bias the estimates that have no error. Use method='portnoy'."
            yield Finding(Cause.TIES, Gravity.WARNING, text, remedy=remedy)
