"""Chooses the kind of standard error for a fit, and keeps the replicates once they are made."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from .._errors import InputError
from .._estimators.base import LINEARISED, RESAMPLING, Estimator
from .._fitting.fit import Fit
from .._fitting.plan import GIVEN, Plan
from .._sample import Sample
from .._sampling import SamplingDesign
from .._solvers.base.solution import CONVERGED
from .._types import Array
from . import large_samples
from .errors import PARTLY_LINEARISED, Information, Resampling, Sandwich, StandardErrors
from .rare_levels import Split
from .replicates import Draws, gaussian_draws, resample
from .trial import agrees_with_refits

_WITH_DRAWS = (*RESAMPLING, "conditional", GIVEN, LINEARISED, PARTLY_LINEARISED)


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
        if all(map(self.is_large_enough, self._fits)):
            return LINEARISED
        if found := _refit_rare_levels(self._fits, self.plan):
            self._keep(found)
            return PARTLY_LINEARISED
        return self.plan.se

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


def _has_stand_ins(estimator: Estimator) -> bool:
    """A few rows cannot stand for all in inverse weights, or in many censoring curves."""
    by_covariates = estimator.censoring is not None and estimator.censoring.variables
    return estimator.linearises and not (estimator.on_trial or by_covariates)


def _moved_to(fit: Fit, sample: Sample, beta: Array) -> Fit:
    options = {name: value for name, value in fit.options.items() if name != "start"}
    solution = replace(fit.solution, beta=beta[None], extra={})
    return replace(fit, sample=sample, options=options, solution=solution)


def _refit_rare_levels(fits: Sequence[Fit], plan: Plan) -> list[Draws]:
    """Nothing, unless those levels are all that keeps the sample from being linearised."""
    first = fits[0]
    if not (_has_stand_ins(first.estimator) and all(fit.converged for fit in fits)):
        return []
    counted = [large_samples.counted_rows(f.estimator, f.solution, f.method.local) for f in fits]
    masses, needs = [mass for one in counted for mass in one.masses], counted[0].needs
    split = Split.of(first.sample, masses, 2 * needs.behind_each_coefficient, len(fits))
    if split is None:
        return []
    common = split.common()
    parts = [_moved_to(fit, common, split.restriction @ fit.beta) for fit in fits]
    try:
        if not all(map(Inference(parts).is_large_enough, parts)):
            return []
    except InputError:  # the method needs more terms than the common rows have
        return []
    influences, covariance = _together(parts)
    if not np.isfinite(covariance).all():
        return []
    stand_in = split.stand_in(common, influences)
    estimators = [_moved_to(fit, stand_in, fit.beta).estimator for fit in fits]
    centres = first.estimator.solve_together(
        estimators, stand_in.weights[None], [fit.beta for fit in fits]
    )
    if any(centre.status[0] != CONVERGED for centre in centres):
        return []
    smooth, refits = (
        gaussian_draws(covariance, [one.beta for one in parts], plan),
        resample(estimators, centres, plan),
    )
    return [
        Draws(fit.beta + split.join(some.beta - part.beta, own.beta - centre.beta), own.failures)
        for fit, part, some, centre, own in zip(fits, parts, smooth, centres, refits, strict=True)
    ]
