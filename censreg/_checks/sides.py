"""The rows that are seen to lie on either side of a fit."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._sample import ON_THE_FIT, Sample
from .._support import Support
from .._thresholds import FEWEST
from .._types import Array


class Sides:
    """Supports `above` and `below` the fit. The method sees nothing of a row past its `cap`."""

    def __init__(self, sample: Sample, beta: Array, cap: Array | float = np.inf) -> None:
        self.sample, fit = sample, beta @ sample.XT
        self.residuals = sample.y - fit
        self.over = self.residuals > ON_THE_FIT
        under = ~self.over & sample.event
        self.over &= fit < cap
        if sample.lower is not None:
            self.over &= sample.y > sample.lower
            under &= fit > sample.lower + ON_THE_FIT
        if sample.low is not None:
            low, high = sample.ends
            self.over, under = low > fit + ON_THE_FIT, high <= fit + ON_THE_FIT
        if sample.entry is not None:
            self.over &= sample.entry <= fit
        self.under = under
        self.above = self._support(self.over)

    @cached_property
    def below(self) -> Support:
        return self._support(self.under)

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
        tied = np.abs(self.residuals) <= ON_THE_FIT
        return (
            self._support(self.over | tied)
            if self.sample.count(tied) > 2 * self.sample.rank
            else self.above
        )

    def bare(self, combinations: Array) -> Array:
        """Where a side has hardly a row."""
        few = (side.fewer(combinations, FEWEST / 2) for side in (self.above, self.below))
        return np.logical_or(*few)

    def hidden(self, combinations: Array) -> Array:
        """Where censoring is why a side has too few rows."""
        hidden = np.zeros(len(combinations), bool)
        for k, side in enumerate((self.above, self.below)):
            few = side.fewer(combinations, FEWEST)
            if few.any():
                hidden[few] |= self._if_uncensored[k].rows(combinations[few]) >= FEWEST
        return hidden

    def tied(self, combinations: Array) -> Array:
        few = self.above.fewer(combinations, FEWEST)
        if few.any():
            few[few] = self._with_ties.rows(combinations[few]) >= 2 * FEWEST
        return few
