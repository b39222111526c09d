"""A fit's replicates: refitted, linearised, or linearised but for the rare levels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._errors import InputError
from .._estimators.base import LINEARISED, Estimator
from .._estimators.sandwich import outer_scores
from .._inference.replicates import PARTLY_LINEARISED, Draws, Plan, resample
from .._sample import Sample
from .._solvers.base.solution import CONVERGED
from .._types import Array
from . import linearised
from .fit import Fit
from .rare_levels import Split


def draws_of(fit: Fit) -> Draws:
    """Made once, together with those of its siblings. That settles an automatic plan."""
    if fit.stored_draws is None:
        family = fit.siblings or [fit]
        fits = [one for one in family if one.has_estimate and one.stored_draws is None]
        kind, found = _draw(fits, fit.plan)
        for one in family:
            one.plan = replace(one.plan, se=kind)
        for one, draws in zip(fits, found, strict=True):
            one.stored_draws = draws
    assert fit.stored_draws is not None
    return fit.stored_draws


def _draw(fits: Sequence[Fit], plan: Plan) -> tuple[str, list[Draws]]:
    solutions = [fit.solution for fit in fits]
    if plan.se == LINEARISED or (plan.automatic and all(fit.is_large_enough for fit in fits)):
        covariance = fits[0].linearised_covariance if len(fits) == 1 else _together(fits)[1]
        return LINEARISED, linearised.draw(covariance, solutions, plan)
    if plan.automatic and (found := _refit_rare_levels(fits, plan)):
        return PARTLY_LINEARISED, found
    return plan.se, resample([fit.estimator for fit in fits], solutions, plan)


def _together(fits: Sequence[Fit]) -> tuple[Array, Array]:
    """The influences of fits to one sample, and their covariance under the same random weights."""
    influences = np.vstack([fit.influence() for fit in fits])
    return influences, outer_scores(fits[0].sample, influences)


def _has_stand_ins(estimator: Estimator) -> bool:
    """A few rows cannot stand for all in inverse weights, or in many censoring curves."""
    by_covariates = estimator.censoring is not None and estimator.censoring.variables
    return estimator.linearises and not (estimator.on_trial or by_covariates)


def _moved_to(fit: Fit, sample: Sample, beta: Array) -> Fit:
    options = {name: value for name, value in fit.options.items() if name != "start"}
    solution = replace(fit.solution, beta=beta[None], extra={})
    return replace(fit, sample=sample, options=options, solution=solution, siblings=())


def _refit_rare_levels(fits: Sequence[Fit], plan: Plan) -> list[Draws]:
    """Nothing, unless those levels are all that keeps the sample from being linearised."""
    first = fits[0]
    if not (_has_stand_ins(first.estimator) and all(fit.converged for fit in fits)):
        return []
    counted = [linearised.counted_rows(f.estimator, f.solution, f.method.local) for f in fits]
    masses, needs = [mass for one in counted for mass in one.masses], counted[0].needs
    split = Split.of(first.sample, masses, 2 * needs.behind_each_coefficient, len(fits))
    if split is None:
        return []
    common = split.common()
    parts = [_moved_to(fit, common, split.restriction @ fit.beta) for fit in fits]
    try:
        if not all(part.is_large_enough for part in parts):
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
    smooth = linearised.draw(covariance, [part.solution for part in parts], plan)
    refits = resample(estimators, centres, plan)
    return [
        Draws(fit.beta + split.join(some.beta - part.beta, own.beta - centre.beta), own.failures)
        for fit, part, some, centre, own in zip(fits, parts, smooth, centres, refits, strict=True)
    ]
