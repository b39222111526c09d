"""Where `frumento`'s answer rests on its first step, and not on the data."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._finding import Cause, Finding, Gravity, Touches, biased, everything
from .._sample import TIE, Sample, weighted_quantile
from .._score_tests import joint_test, unexplained
from .._support import Support
from .._thresholds import EVENTS_A_PARAMETER, FEWEST, LEVEL, material_share
from .._types import Array
from .._words import quantity
from .first_step import Distributions, FirstStep
from .likelihoods.likelihood import Bounds
from .likelihoods.tobit import tilt_scores

_NEAR = 0.1
"""An end is near a quantile if their probabilities differ by less than this."""


def _thin(sample: Sample, rows: Array, fewest: float, among: float) -> Touches:
    """What rests on at least `among` rows, but on fewer than `fewest` of these."""
    some, all_rows = (
        Support(sample.XT, sample.active_weights * k, sample.counts) for k in (rows, 1)
    )
    return lambda combinations: (
        some.fewer(combinations, fewest) & ~all_rows.fewer(combinations, among)
    )


def wide_intervals(sample: Sample, laws: Distributions, beta: Array, level: float) -> Finding:
    """A quantile is seen through the ends that lie near it. Between ends, the first step speaks."""
    at_fit, what = laws.probabilities(beta @ sample.XT)[0], quantity(sample.oriented(level))
    gaps = [np.where(np.isfinite(e), laws.probabilities(e)[0] - at_fit, 1) for e in sample.ends]
    near = np.abs(gaps).min(axis=0) < _NEAR
    scarce = np.average(near, weights=sample.weights) < _NEAR
    text = (
        f"Few intervals end near {what}, so the first step's interpolation decides {{names}}. "
        "Choose a tau near which the ends lie."
    )
    touches = everything if scarce else _thin(sample, near, FEWEST, EVENTS_A_PARAMETER * FEWEST)
    return biased(Cause.WIDE, text, f"few of them end near {what}", touches=touches)


def late_entries(sample: Sample, laws: Distributions, entry: Array, level: float) -> Finding:
    """What happens before anyone is at risk is unseen, and every quantile counts it."""
    what, material = quantity(sample.oriented(level)), material_share(sample.nobs)
    first = "earliest entries" if sample.sign > 0 else "highest bounds"
    earliest = weighted_quantile(entry, sample.repeats, min(FEWEST / sample.nobs, 1))
    share = np.average(laws.probabilities(np.full(sample.n, earliest))[0], weights=sample.weights)
    from_zero = sample.sign > 0 and abs(sample.to_response(earliest)) < TIE * sample.scale
    advice = " If no time can lie below 0, take logarithms of times and entries." * bool(from_zero)
    if share > level:
        reason = f"{what} lies beyond the {first}"
        text = (
            f"The data do not identify {{names}}: {reason}, where nobody could be sampled.{advice}"
        )
        return Finding(Cause.NOT_REACHED, Gravity.UNIDENTIFIED, text, everything, reason)
    early = laws.probabilities(entry)[0] <= material
    text = (
        f"Part of the distribution lies beyond the {first} of the rows behind {{names}}, where "
        f"nobody could be sampled. The fit rests on the first step's guess at it.{advice}"
    )
    touches = everything if share > material else _thin(sample, early, 1, 2 * FEWEST)
    return biased(Cause.TAIL, text, f"what lies beyond the {first} is extrapolated", None, touches)


def plausible(chosen: FirstStep, others: list[FirstStep]) -> Iterator[FirstStep]:
    """The other first steps that the data do not rule out; all, if they rule out the `chosen`."""
    if not others:
        return
    sample, own = chosen.sample, chosen.likelihood.row_scores(chosen.natural).parameters
    tilts = tilt_scores(
        Bounds(*sample.ends, sample.entry), lambda values: chosen.fitted.plain(values)[0]
    )
    found = joint_test(sample, unexplained(tilts, own, sample))
    worst = np.inf if found and found.rejects else chosen.deviance - 2 * np.log(LEVEL)
    yield from (step for step in others if step.deviance < worst)
