"""Do the data reach the quantile?

A quantile is identified in a direction only if rows are seen on both of its sides there, just as a
Kaplan-Meier median needs patients who are still at risk. So we count the rows on each side.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .._estimators.frumento import Frumento
from .._estimators.process import PengHuang
from .._fitting.fit import Fit
from .._inference.support import Support
from .._sample import Sample
from .._types import Array
from .finding import Cause, Finding, Gravity, everything
from .replicates import tie_finding
from .words import ASK, quantity, words

FEWEST = 3
"""The effective number of rows that each side needs."""
BEYOND_ESTIMATED, BEYOND_KNOWN = 0.2, 0.75
"""The shares of fits beyond follow-up, and beyond known limits, that draw a warning."""
MOSTLY_BEYOND = 0.6
"""Past this share beyond follow-up, the objective is so flat that replicates understate it."""
NEARLY_ALL = 0.8
"""Past this, `frumento` leans on its first step even for the levels that are reached."""
_NEAR = 1e-8


class _Sides:
    """The rows on either side of a fit. The method sees nothing of a row past its `cap`."""

    def __init__(self, sample: Sample, beta: Array, cap: Array | float = np.inf) -> None:
        self.sample, fit = sample, beta @ sample.XT
        self.residuals = sample.y - fit
        self.over = self.residuals > _NEAR
        under = ~self.over & sample.event
        self.over &= fit < cap
        if sample.lower is not None:
            self.over &= sample.y > sample.lower
            under &= fit > sample.lower + _NEAR
        if sample.low is not None:
            low, high = sample.ends
            self.over, under = low > fit + _NEAR, high <= fit + _NEAR
        if sample.entry is not None:
            self.over &= sample.entry <= fit
        self.under = under
        self.above, self.below = self._support(self.over), self._support(under)

    def _support(self, rows: Array) -> Support:
        return Support(self.sample.XT, self.sample.active_weights * rows, self.sample.counts)

    @cached_property
    def _if_uncensored(self) -> tuple[Support, Support]:
        """The two sides, if each row that censoring leaves undecided lay on the side in need."""
        undecided = ~self.over & ~self.under
        below = self.below if self.sample.one_sided else self._support(self.under | undecided)
        return self._support(self.over | undecided), below

    @cached_property
    def _with_ties(self) -> Support:
        tied = np.abs(self.residuals) <= _NEAR
        return (
            self._support(self.over | tied)
            if self.sample.count(tied) > 2 * self.sample.p
            else self.above
        )

    def bare(self, combinations: Array) -> Array:
        """Where a side has hardly a row."""
        sides = np.minimum(self.above.rows(combinations), self.below.rows(combinations))
        return sides < FEWEST / 2

    def hidden(self, combinations: Array) -> Array:
        """Where censoring is why a side has too few rows."""
        hidden = np.zeros(len(combinations), bool)
        for k, side in enumerate((self.above, self.below)):
            few = side.rows(combinations) < FEWEST
            if few.any():
                hidden[few] |= self._if_uncensored[k].rows(combinations[few]) >= FEWEST
        return hidden

    def tied(self, combinations: Array) -> Array:
        few = self.above.rows(combinations) < FEWEST
        if few.any():
            few[few] = self._with_ties.rows(combinations[few]) >= 2 * FEWEST
        return few


def check(fit: Fit) -> Iterator[Finding]:
    if not fit.has_estimate:
        yield _no_estimate(fit)
    elif fit.method.local:
        own = _Sides(fit.sample, fit.beta, fit.estimator.seen_up_to(fit.solution))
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


def _sides(fit: Fit, own: _Sides) -> Iterator[Finding]:
    sample, say, what = fit.sample, words(fit.sample), quantity(fit)
    judges = [own]
    if fit.method.pulled_inward and _follow_up_ends(fit):
        judges.append(_Sides(sample, fit.pilot))
    yield Finding(
        Cause.NOT_REACHED,
        Gravity.UNIDENTIFIED,
        f"The data do not identify {{names}}: in the rows concerned, {what} lies {say.beyond}, "
        f"or too near to it to tell. {ASK}",
        lambda combinations: np.any([judge.hidden(combinations) for judge in judges], axis=0),
        f"{what} lies {say.beyond}",
    )
    yield tie_finding(fit, own.tied)
    level = fit.estimator.tau or 0.5
    needed = max(2 * FEWEST, FEWEST / 2 / min(level, 1 - level))

    def few(combinations: Array) -> Array:
        rare = fit.all_rows.rows(combinations) < needed
        return rare | own.bare(combinations) | (fit.events.rows(combinations) < FEWEST)

    yield Finding(
        Cause.FEW_ROWS,
        Gravity.NO_ERROR,
        f"Too few rows lie on one side of {what} where it depends on {{names}}, so no error can "
        "be given. Merge or drop a rare level.",
        few,
        f"hardly any lie on one side of {what}",
    )


def _extrapolated(fit: Fit, own: _Sides) -> Iterator[Finding]:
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
