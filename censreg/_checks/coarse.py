"""Do intervals, or late entries, leave the estimate to a model's guess?"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._estimators.frumento import Frumento
from .._estimators.interval_means import IntervalBuckleyJames
from .._fitting.fit import Fit
from .._sample import TIE, weighted_quantile
from .._support import Support
from .._types import Array
from .._words import quantity
from .finding import Cause, Finding, Gravity, Touches, everything
from .sides import FEWEST
from .tail import material_share

_NEAR = 0.1
"""An end is near a quantile if their probabilities differ by less than this."""
_FEWEST_ENDS = 10
"""With fewer distinct residual ends than this, their law is seen at too few points for a mean."""
_WIDEST_GAP = 10
"""Between neighbouring ends, in scales over the root of n. Past it, the histogram's guess at the
law between them moves the coefficients by about an error."""


def check(fit: Fit) -> Iterator[Finding]:
    sample, estimator = fit.sample, fit.estimator
    if not fit.has_estimate:
        return
    if sample.low is not None:
        yield Finding(
            Cause.FEW_ROWS,
            Gravity.BIASED,
            f"Fewer than {FEWEST} of the rows behind {{names}} have a lower end, so the data "
            "hardly bound it from below. Merge or drop the level.",
            _thin(fit, np.isfinite(sample.low), FEWEST),
            "hardly any have a lower end",
        )
    if isinstance(estimator, IntervalBuckleyJames):
        yield from _few_ends(fit)
    if isinstance(estimator, Frumento) and sample.low is not None:
        yield from _wide_intervals(fit, estimator)
    if isinstance(estimator, Frumento) and sample.entry is not None:
        yield from _late_entries(fit, estimator, sample.entry)


def _thin(fit: Fit, rows: Array, fewest: float, among: float = FEWEST) -> Touches:
    """What rests on at least `among` rows, but on fewer than `fewest` of these."""
    some = Support(fit.sample.XT, fit.sample.active_weights * rows, fit.sample.counts)
    return lambda combinations: (
        some.fewer(combinations, fewest) & (fit.all_rows.rows(combinations) >= among)
    )


def _few_ends(fit: Fit) -> Iterator[Finding]:
    """Fixed brackets, with covariates that take few values, show the law at few points."""
    sample = fit.sample
    ends = np.array(sample.ends) - fit.beta @ sample.XT
    finite = np.isfinite(ends)
    points, which = np.unique(ends[finite].round(8), return_inverse=True)
    weights = np.broadcast_to(sample.active_weights, ends.shape)[finite]
    # The guess matters the less, the narrower a row's own interval is.
    widths = np.broadcast_to(np.minimum(ends[1] - ends[0], 1), ends.shape)[finite]
    shares, count = np.bincount(which, weights * widths) / weights.sum(), points.size
    gap = np.diff(points) @ (shares[1:] + shares[:-1]) / 2
    if count < _FEWEST_ENDS or gap * np.sqrt(sample.nobs) > _WIDEST_GAP:
        yield Finding(
            Cause.WIDE,
            Gravity.BIASED,
            f"The residuals have only {count} distinct ends, too few to show the errors' law as "
            "closely as so many rows need. The estimate rests on a guess at it between them. Use "
            "method='tobit', which states its guess.",
            everything,
            f"the residuals have only {count} distinct ends",
        )


def _wide_intervals(fit: Fit, estimator: Frumento) -> Iterator[Finding]:
    """A quantile is seen through the ends that lie near it. Between ends, the first step speaks."""
    laws, ends = estimator.first_step.fitted, fit.sample.ends
    at_fit = laws.probabilities(fit.beta @ fit.sample.XT)[0]
    gaps = [np.where(np.isfinite(end), laws.probabilities(end)[0] - at_fit, 1) for end in ends]
    near = np.abs(gaps).min(axis=0) < _NEAR
    thin = _thin(fit, near, FEWEST, among=10 * FEWEST)
    scarce = np.average(near, weights=fit.sample.weights) < _NEAR
    yield Finding(
        Cause.WIDE,
        Gravity.BIASED,
        f"Few intervals end near {quantity(fit.tau)}, so the first step's interpolation decides "
        "{names}. Choose a tau near which the ends lie.",
        everything if scarce else thin,
        f"few of them end near {quantity(fit.tau)}",
    )


def _late_entries(fit: Fit, estimator: Frumento, entry: Array) -> Iterator[Finding]:
    """What happens before anyone is at risk is unseen, and every quantile counts it."""
    sample, laws, what = fit.sample, estimator.first_step.fitted, quantity(fit.tau)
    first = "earliest entries" if sample.sign > 0 else "highest bounds"
    earliest = weighted_quantile(entry, sample.repeats, min(FEWEST / sample.nobs, 1))
    missed = laws.probabilities(np.full(sample.n, earliest))[0]
    share, material = float(np.average(missed, weights=sample.weights)), material_share(sample)
    from_zero = sample.sign > 0 and abs(sample.to_response(earliest)) < TIE * sample.scale
    remedy = " If no time can lie below 0, take logarithms of times and entries." * bool(from_zero)
    if share > estimator.level:
        yield Finding(
            Cause.NOT_REACHED,
            Gravity.UNIDENTIFIED,
            f"The data do not identify {{names}}: {what} lies beyond the {first}, where nobody "
            f"could be sampled.{remedy}",
            everything,
            f"{what} lies beyond the {first}",
        )
        return
    early = laws.probabilities(entry)[0] <= material
    yield Finding(
        Cause.TAIL,
        Gravity.BIASED,
        f"Part of the distribution lies beyond the {first} of the rows behind {{names}}, where "
        f"nobody could be sampled. The fit rests on the first step's guess at it.{remedy}",
        everything if share > material else _thin(fit, early, 1, among=2 * FEWEST),
        f"what lies beyond the {first} is extrapolated",
    )
