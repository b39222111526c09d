"""Are the times so coarse that it matters where in its unit a censored one lies?

A row censored in month 7 may have outlived that month's events or none of them, and the data do
not say which. The bias from a wrong guess stays as the sample grows, while the errors shrink.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._fitting.fit import Fit
from .._fitting.uncertainty import Uncertainty
from .._response import Kind
from .._sample import TIE, Sample
from .._types import Array
from .finding import MATERIAL, Cause, Finding, Gravity, moved_by

_FEWEST_VALUES = 6
"""Censoring at fewer of the events' values looks like stated limits, which are exact."""


def _half_units(sample: Sample) -> Array | None:
    """Half the way to the nearest other value, for each censored row that ties with an event."""
    steps = np.diff(sample.y)
    new = steps > TIE
    # Events come first among ties, so each shared value has one such turn.
    shared = np.flatnonzero(~new & sample.event[:-1] & ~sample.event[1:])
    if shared.size < _FEWEST_VALUES:
        return None
    value, gaps = np.r_[0, np.cumsum(new)], np.r_[np.inf, steps[new], np.inf]
    halves = np.zeros(gaps.size - 1)
    halves[value[shared]] = np.minimum(gaps[:-1], gaps[1:])[value[shared]] / 2
    halves[-1] = 0  # the last value is the end of the study, which is exact
    return halves[value] * ~sample.event


def _refit(fit: Fit, move: Array) -> Array:
    y = fit.sample.y + move
    moved = replace(fit.sample, y=y).subset(np.argsort(y, kind="stable"))
    return fit.beta_on(moved, fit.options)[: moved.p]


def check(fit: Fit, uncertainty: Uncertainty) -> Iterator[Finding]:
    sample = fit.sample
    if sample.kind is not Kind.FLAGGED or (halves := _half_units(sample)) is None:
        return
    # What least squares would make of the move tells whether two refits are worth their time.
    guess = sample.XT @ (sample.weights * halves) / sample.n
    if not np.linalg.norm(guess) > MATERIAL / 2 * uncertainty.errors(np.eye(sample.p)).min():
        return
    yield Finding(
        Cause.ROUNDING,
        Gravity.BIASED,
        "Censored and uncensored rows share rounded values, so their order is unknown, and it "
        "moves {names}. Use the unrounded values, or draw each at random from the range that it "
        "stands for. If a censored row is known to lie past its whole range, give it that end.",
        moved_by((_refit(fit, halves) - _refit(fit, -halves)) / 2, uncertainty),
        "it hides the order of censored and uncensored values",
    )
