"""Chooses the kind of standard error for a fit, and keeps the replicates once they are made."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from .._estimators.base import LINEARISED, RESAMPLING
from .._fitting.fit import Fit
from .._fitting.plan import GIVEN
from .._sampling import SamplingDesign
from .._types import Array
from . import large_samples
from .errors import PARTLY_LINEARISED, Information, Resampling, Sandwich, StandardErrors
from .replicates import Draws, gaussian_draws, resample
from .trial import agrees_with_refits

_WITH_DRAWS = (*RESAMPLING, "conditional", GIVEN, LINEARISED, PARTLY_LINEARISED)
_SLOW = 20_000
"""From so many rows on, a thousand refits take seconds."""


@dataclass
class Known:
    """What has been computed for one fit, and is stored with it."""

    draws: Draws | None = None
    sandwich: Array | None = None
    """The covariance under ``se="linearised"``."""


class Inference:
    """For one fit, or for fits at several quantiles, whose replicates share their weights."""

    def __init__(self, fits: Sequence[Fit], known: Sequence[Known] = ()) -> None:
        self.plan, self.is_joint = fits[0].plan, len(fits) > 1
        self.known = dict(zip(fits, known or [Known() for _ in fits], strict=True))
        self._fits = [fit for fit in fits if fit.has_estimate]
        self.is_all_in_doubt: dict[Fit, Callable[[], bool]] = {}
        """For each fit, whether its checks mark every quantity whatever its errors are."""

    @property
    def has_draws(self) -> bool:
        return self.plan.se in _WITH_DRAWS

    @property
    def kind_so_far(self) -> str:
        """`kind`, if finding it takes no more work."""
        return str(vars(self).get("kind", self.plan.se))

    @cached_property
    def kind(self) -> str:
        """What was asked for; or for a default on a large sample, a cheaper kind that is as
        good."""
        is_open = self.plan.automatic and self.plan.se in RESAMPLING
        if not is_open or not self._fits or any(one.draws for one in self.known.values()):
            return self.plan.se
        return LINEARISED if all(map(self._needs_no_refits, self._fits)) else self.plan.se

    def _needs_no_refits(self, fit: Fit) -> bool:
        """On many rows, they are not waited for where no interval would be vouched for."""
        is_slow = fit.sample.n >= _SLOW and large_samples.may_be_linearised(
            fit.estimator, fit.solution
        )
        return (is_slow and self.is_all_in_doubt.get(fit, bool)()) or self.is_large_enough(fit)

    def is_large_enough(self, fit: Fit) -> bool:
        """For linearised errors."""
        if not large_samples.is_large_enough(fit.estimator, fit.solution, fit.method.local):
            return False
        if not fit.estimator.on_trial:
            return True
        influence = fit.estimator.influence(fit.solution)
        sandwich = self.known[fit].sandwich = SamplingDesign(fit.sample).covariance(influence)
        return agrees_with_refits(fit.estimator, fit.solution, influence, sandwich, fit.plan)

    def sandwich(self, fit: Fit) -> Array:
        known = self.known[fit]
        if known.sandwich is None:
            known.sandwich = _together([fit])[1]
        return known.sandwich

    def _keep(self, found: Sequence[Draws]) -> None:
        for fit, draws in zip(self._fits, found, strict=True):
            self.known[fit].draws = self.known[fit].draws or draws

    def draws(self, fit: Fit) -> Draws:
        fits, kind = self._fits, self.kind
        if self.known[fit].draws is None and kind == LINEARISED:
            joint = _together(fits)[1] if len(fits) > 1 else self.sandwich(fit)
            self._keep(gaussian_draws(joint, [one.beta for one in fits], self.plan))
        elif self.known[fit].draws is None:
            self._keep(resample([f.estimator for f in fits], [f.solution for f in fits], self.plan))
        draws = self.known[fit].draws
        assert draws is not None
        return draws

    def errors(self, fit: Fit, trusted: Array) -> StandardErrors:
        """`trusted` is as for `Resampling`, which raises `FitError` if too many refits fail."""
        found = self._errors(fit, trusted)
        found.one_way = [
            rough_errors(replace(fit, sample=way.sample)) for _, way in fit.design.ways[:2]
        ]
        return found

    def _errors(self, fit: Fit, trusted: Array) -> StandardErrors:
        draw = partial(self.draws, fit)
        if self.kind == LINEARISED:
            return Sandwich.linearised(fit, self.sandwich(fit), draw)
        if self.has_draws:
            return Resampling(fit, self.kind, draw, trusted)
        return (Information if self.kind == "analytic" else Sandwich)(fit, self.kind)


def rough_errors(fit: Fit) -> StandardErrors:
    """Errors for a check's own refit, from all of a hundred replicates: good to about 7%."""
    fit = fit.with_plan(replace(fit.plan, n_boot=min(fit.plan.n_boot, 100), progress=False))
    return Inference([fit]).errors(fit, np.zeros(fit.sample.p, bool))


def _together(fits: Sequence[Fit]) -> tuple[Array, Array]:
    """The influences of fits to one sample, and their covariance."""
    influences = np.vstack([fit.estimator.influence(fit.solution) for fit in fits])
    return influences, SamplingDesign(fits[0].sample).covariance(influences)
