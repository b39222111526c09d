"""Do the data reach the quantile?

A quantile is identified in a direction only if rows are seen on both of its sides there, just as a
Kaplan-Meier median needs patients who are still at risk. So we count the rows on each side.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._estimators.frumento import Frumento
from .._estimators.process import PengHuang
from .._fitting.fit import Fit
from .._types import Array
from .._words import ASK, quantity, words
from .finding import Cause, Finding, Gravity, any_of, everything
from .replicates import tie_finding
from .sides import FEWEST, Sides

BEYOND_ESTIMATED, BEYOND_KNOWN = 0.2, 0.75
"""The shares of fits beyond follow-up, and beyond known limits, that draw a warning."""
MOSTLY_BEYOND = 0.6
"""Past this share beyond follow-up, the objective is so flat that replicates understate it."""
NEARLY_ALL = 0.8
"""Past this, `frumento` leans on its first step even for the levels that are reached."""


def check(fit: Fit) -> Iterator[Finding]:
    if not fit.has_estimate:
        yield _no_estimate(fit)
    elif fit.method.local:
        own = Sides(fit.sample, fit.beta, fit.estimator.seen_up_to(fit.solution))
        yield from _sides(fit, own)
        yield from _extrapolated(fit, own)


def _no_estimate(fit: Fit) -> Finding:
    text = f"The data do not reach tau = {fit.tau:g}" if fit.tau else "There is no estimate"
    text += ": too much of the distribution is censored."
    if isinstance(fit.estimator, PengHuang):
        last = fit.estimator.reached(fit.solution)
        text += f" The {words(fit.sample).outermost} quantile with an estimate is tau = {last:g}."
    reason = "too much of the distribution is censored"
    return Finding(Cause.NOT_REACHED, Gravity.UNIDENTIFIED, f"{text} {ASK}", everything, reason)


def _follow_up_ends(fit: Fit) -> bool:
    """Whether it may, for some rows. The largest responses tell only if all share one curve."""
    sample, model = fit.sample, fit.estimator.follow_up
    last = slice(sample.stored_at(np.array(sample.nobs - max(3, sample.nobs // 200))), None)
    return bool(model.variables) or model.limit is not None or not sample.event[last].all()


def _sides(fit: Fit, own: Sides) -> Iterator[Finding]:
    sample, say, what = fit.sample, words(fit.sample), quantity(fit.tau)
    judges = [own]
    if fit.method.pulled_inward and _follow_up_ends(fit):
        judges.append(Sides(sample, fit.pilot))
    yield Finding(
        Cause.NOT_REACHED,
        Gravity.UNIDENTIFIED,
        f"The data do not identify {{names}}: in the rows concerned, {what} lies {say.beyond}, "
        f"or too near to it to tell. {ASK}",
        any_of([judge.hidden for judge in judges]),
        f"{what} lies {say.beyond}",
    )
    yield tie_finding(fit, own.tied)
    level = fit.estimator.tau or 0.5
    needed = max(2 * FEWEST, FEWEST / 2 / min(level, 1 - level))

    def few(combinations: Array) -> Array:
        rare = fit.all_rows.fewer(combinations, needed)
        return rare | own.bare(combinations) | fit.events.fewer(combinations, FEWEST)

    yield Finding(
        Cause.FEW_ROWS,
        Gravity.NO_ERROR,
        f"Too few rows lie on one side of {what} where it depends on {{names}}, so no error can "
        "be given. Merge or drop a rare level.",
        few,
        f"hardly any lie on one side of {what}",
    )


def _extrapolated(fit: Fit, own: Sides) -> Iterator[Finding]:
    sample, model, share = fit.sample, fit.estimator.follow_up, fit.measures.beyond or 0.0
    known, beyond = model.limit is not None, words(sample).beyond
    if share <= (BEYOND_KNOWN if known else BEYOND_ESTIMATED):
        return
    text = (
        f"{share:.0%} of the fits lie {beyond}. They are extrapolated from the other rows, and are "
        "only as good as the model is linear."
    )
    if not known and share > MOSTLY_BEYOND and sample.one_sided:
        # A level that is not reached extrapolates nothing, and must not spoil the others.
        weights = sample.weights * ~own.above.lacks(sample.XT.T)
        outside = weights @ model.beyond_follow_up(fit.beta @ sample.XT)
        guessed = isinstance(fit.estimator, Frumento) and share > NEARLY_ALL
        if guessed or outside > MOSTLY_BEYOND * weights.sum():
            reason = f"{share:.0%} of the fits lie {beyond}"
            yield Finding(Cause.EXTRAPOLATED, Gravity.BIASED, f"{text} {ASK}", everything, reason)
            return
    yield Finding(Cause.EXTRAPOLATED, Gravity.WARNING, text)
