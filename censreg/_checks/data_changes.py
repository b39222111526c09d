"""Would a slight change of the data change the answer: the loss of one row, or finer rounding?"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._errors import CensregError, listing
from .._finding import Cause
from .._fitting.fit import Fit
from .._fitting.refit import without_row
from .._inference.errors import StandardErrors
from .._inference.inference import rough_errors
from .._sample import MAD_TO_SD, TIE, Sample
from .._solvers.base.linear import ratio
from .._thresholds import DECISIVE, FEWEST, MATERIAL
from .._types import Array
from .sensitivity import Quantities, Relaxed

_TRIED, _WORTH_A_REFIT = 5, 0.75
"""These only save time: how many rows of each kind are left out in turn, and the move, in standard
errors, that earns a fit of its own. A decisive row inflates its errors, so its move can be near
1."""


def _suspects(fit: Fit) -> Array:
    """The rows that could move a coefficient by a standard error, by leverage or by residual."""
    sample = fit.net_sample
    leverage = (
        np.einsum("ji,ji->i", sample.XT, sample.XT) * sample.weights / sample.repeats / sample.n
    )
    pull = np.sqrt(ratio(leverage, np.maximum(1 - leverage, 0) * (leverage < 1 - 1e-7)))
    residuals = np.abs(sample.y - fit.location @ sample.XT)
    some = slice(None, None, sample.n // 5000 + 1)
    scale = MAD_TO_SD * np.median(np.repeat(residuals[some], np.minimum(sample.repeats[some], 100)))
    found = []
    for sizes in (3 * pull, pull * ratio(residuals, scale)):
        rows = np.flatnonzero((sizes > 1) & (sample.active_weights > 0))
        found.append(rows[np.argsort(-sizes[rows], kind="stable")[:_TRIED]])
    return np.union1d(*found)


def decisive_rows(fit: Fit, errors: StandardErrors, judged: Array) -> Iterator[Relaxed]:
    """Fits without a row that moves one of the `judged` coefficients out of its interval."""
    sample, rows = fit.sample, _suspects(fit)
    if not (rows.size and judged.any() and fit.converged):
        return
    weights, coefficients = np.tile(sample.weights, (rows.size, 1)), sample.unwhitener[judged]
    weights[np.arange(rows.size), rows] *= 1 - 1 / sample.repeats[rows]
    shifts = fit.estimator.solve(weights, fit.beta).beta[:, : sample.p] - fit.location
    sizes = np.nan_to_num(ratio(np.abs(shifts @ coefficients.T), errors.of(coefficients))).max(
        axis=1
    )
    for k in np.argsort(-sizes, kind="stable")[:FEWEST]:
        with suppress(CensregError, np.linalg.LinAlgError):
            if sizes[k] > _WORTH_A_REFIT and (other := without_row(fit, rows[k])).converged:
                yield _without(fit, errors, other, fit.record.index[sample.order[rows[k]]])


def _without(fit: Fit, own: StandardErrors, other: Fit, label: object) -> Relaxed:
    theirs = rough_errors(other)

    def reach(errors: StandardErrors, rows: Array) -> Array:
        white = rows @ errors.fit.sample.unwhitener
        with np.errstate(all="ignore"):
            reach = errors.of(white) * errors.precision(white).critical(DECISIVE)
        few = errors.fit.support.fewer(white, FEWEST) | errors.collapsed(white)
        return np.where(few, np.inf, reach)

    def allowance(quantities: Quantities) -> Array:
        """The narrower of the two fits' intervals."""
        rows = np.nan_to_num(quantities.rows)
        narrower = np.fmin(reach(own, rows), reach(theirs, rows))
        return np.asarray(
            quantities.errors() * ratio(narrower, own.of(rows @ fit.sample.unwhitener), np.inf)
        )

    row = f"row {listing([label])}"
    advice = "Check that row, or transform a variable in which it lies far out."
    reason, how = f"{row} has much influence", "without it"
    return Relaxed(Cause.ONE_ROW, reason, how, other, other.params, None, advice, allowance)


def _half_units(sample: Sample) -> Array | None:
    """Half the way to the nearest other value, for each censored row that ties with an event."""
    steps = np.diff(sample.y)
    new = steps > TIE
    # Events come first among ties, so each shared value has one such turn.
    shared = np.flatnonzero(~new & sample.event[:-1] & ~sample.event[1:])
    if shared.size < 2 * FEWEST:  # censoring at a few values looks like stated limits
        return None
    value, gaps = np.r_[0, np.cumsum(new)], np.r_[np.inf, steps[new], np.inf]
    halves = np.zeros(gaps.size - 1)
    halves[value[shared]] = np.minimum(gaps[:-1], gaps[1:])[value[shared]] / 2
    halves[-1] = 0  # the last value is the end of the study, which is exact
    return halves[value] * ~sample.event


def finer_rounding(fit: Fit, errors: StandardErrors) -> Iterator[Relaxed]:
    """A row censored in month 7 may have outlived that month's events or none of them.

    The bias from a wrong guess stays as the sample grows, while the errors shrink.
    """
    sample = fit.sample
    if sample.upper is not None or not sample.one_sided or (halves := _half_units(sample)) is None:
        return
    # What least squares would make of the move tells whether two refits are worth their time.
    guess = sample.XT @ (sample.weights * halves) / sample.n
    if not np.linalg.norm(guess) > MATERIAL / 2 * errors.of(np.eye(sample.p)).min():
        return

    def moved(by: Array) -> Array:
        y = sample.y + by
        other = replace(sample, y=y).subset(np.argsort(y, kind="stable"))
        return (
            fit.method.build(other, fit.call.options).solve(other.weights[None], fit.beta).beta[0]
        )

    other = fit.at(fit.location + (moved(halves) - moved(-halves))[: sample.p] / 2)
    advice = (
        "Use the unrounded values, or draw each at random from the range that it stands for. If a "
        "censored row is known to lie past its whole range, give it that end."
    )
    reason, how = (
        "censored and uncensored rows share rounded values",
        "with the censored ones half a step further",
    )
    yield Relaxed(Cause.ROUNDING, reason, how, other, other.params, advice=advice)
