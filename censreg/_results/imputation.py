"""Censored values, drawn from their fitted distribution."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from .._checks.assessment import Assessment
from .._errors import FitError, InputError, check_count, warn
from .._sampling import SamplingDesign
from .._solvers.base.solution import CONVERGED
from .._thresholds import MOST_FAILURES, material_share
from .._words import percent
from .conditional import Conditional
from .error_law import require_one_law


def impute(assessment: Assessment, m: int, seed: int | None) -> pd.DataFrame:
    """Each set comes from a refit under exponential weights: Rubin's (1981) Bayesian bootstrap."""
    fit, sample, m = assessment.fit, assessment.fit.sample, check_count("m", m)
    require_one_law(fit)
    if fit.parametric and fit.parametric.hurdle_names:
        raise InputError("With hurdle=, a value at the limit is what it is. Nothing is censored.")
    if sample.unit is not None or fit.design.replicates or fit.design.ways:
        raise InputError(
            "Imputing is not offered with a random effect, replicate weights or two-way clusters. "
            "Impute from a fit with absorb= or cluster= in their place."
        )
    if sample.counts is not None or sample.idle is not None:
        raise InputError(
            "Imputing needs one row a subject, and an uncensored row in each level. Repeat the "
            "rows in place of freq_weights=, or merge that level."
        )
    _warn_of_doubts(assessment)
    rng = np.random.default_rng(None if seed is None else check_count("seed", seed, 0))
    ends = np.sort(sample.to_response(np.array(sample.ends)), axis=0)
    low, high = (sample.unsorted(end)[:, None] for end in ends)
    rows, completed = Conditional(fit), []
    for _ in range(int(m / (1 - MOST_FAILURES)) + 2):
        weights = SamplingDesign(sample).replicate_weights("perturbation", 1, rng)
        found = fit.estimator.solve(weights, fit.beta)
        if found.status[0] == CONVERGED:
            refit = Conditional(replace(fit, solution=found)) if sample.absorbed else rows
            state = refit.under(found, 0, weights[0])
            errors = state.law.draw(low - state.location, high - state.location, rng)
            completed.append(np.clip(state.location + errors, low, high))
        if len(completed) == m:
            return pd.DataFrame(np.hstack(completed), fit.record.index)
    raise FitError("Too many refits failed to impute from this fit. See its summary.")


def _warn_of_doubts(assessment: Assessment) -> None:
    fit, tail = assessment.fit, assessment.fit.measures.tail
    if failing := [one.reason for one in assessment.assumptions if one.fails]:
        warn(f"The imputed values are in doubt: {'; '.join(failing)}. See diagnose().")
    if fit.parametric is None and tail and tail.thin > material_share(fit.sample.nobs):
        warn(
            f"{percent(tail.thin)} of the errors lie beyond the last residual, and this method "
            "imputes no further. Use method='tobit', whose law has a tail."
        )
