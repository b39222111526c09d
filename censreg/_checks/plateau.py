"""Is the quantile bounded on each censored side?

A few rows that outlive the fit near the end of follow-up are enough for a shallow minimum. Its
replicates stay close, since the objective is flat beyond, and so the interval is far too short.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._estimators.frumento import Frumento
from .._estimators.rclad import RADIUS, Rclad
from .._estimators.registry import METHODS
from .._fitting.fit import Fit
from .._fitting.uncertainty import Uncertainty
from .._types import Array
from .._words import ASK, quantity, words
from .finding import Cause, Finding, Gravity, moved_by_any
from .sides import Sides

_THIN, _PLENTY = 0.2, 200
"""A direction is tried if the rows seen past the fit are under this share of those that would be
without censoring, and fewer than this."""
_FAR = 8
_JUDGED = (*METHODS["rclad"].takes, *METHODS["clad"].takes)


def _outward_steps(fit: Fit, beta: Array, uncertainty: Uncertainty) -> Iterator[Array]:
    """Steps of one error towards a censored side, in the directions where it has few rows."""
    sample, sides = fit.sample, Sides(fit.sample, beta)
    level = sample.oriented(fit.tau or 0.5)
    censored = [(sides.above, 1, 1 - level)]
    if sample.lower is not None:
        censored.append((sides.below, -1, level))
    for side, sense, share in censored:
        shares, directions = np.linalg.eigh(side.gram / sample.n)
        thin = directions.T[shares < _THIN * share]
        thin = thin[side.fewer(thin, _PLENTY)]
        for way, error in zip(thin, uncertainty.errors(thin), strict=True):
            if error < RADIUS:  # else the direction is not identified, which other checks say
                yield sense * np.copysign(error, way @ sample.XT @ sample.active_weights) * way


def _flat_steps(fit: Fit, uncertainty: Uncertainty) -> Iterator[Array]:
    """Those steps, `_FAR` of which suit `rclad`'s objective better than the interval's inner end.

    It judges `frumento` too, whose first step gives a slope where the data give none.
    """
    judge, beta = fit.estimator.pilot or (fit.estimator, fit.beta)
    if not (isinstance(judge, Rclad | Frumento) and fit.sample.kind in _JUDGED):
        return
    for step in _outward_steps(fit, beta, uncertainty):
        judge = judge if isinstance(judge, Rclad) else Rclad(fit.sample, tau=fit.tau or 0.5)
        outer, inner = (judge.losses(beta + k * step) for k in (_FAR, -2))
        if fit.sample.active_weights @ (outer - inner) < 0:
            yield step


def check(fit: Fit, uncertainty: Uncertainty) -> Iterator[Finding]:
    if steps := list(_flat_steps(fit, uncertainty)):
        what, beyond = quantity(fit.tau), words(fit.sample).beyond
        yield Finding(
            Cause.NOT_REACHED,
            Gravity.BIASED,
            f"The data bound {{names}} on one side only: they fit about as well if, in the rows "
            f"concerned, {what} lies {beyond}. {ASK}",
            moved_by_any(steps, uncertainty),
            f"{what} may lie {beyond}",
        )
