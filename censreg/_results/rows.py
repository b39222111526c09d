"""A fit's rows and replicates, in the user's order and units."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._checks.assessment import Assessment
from .._errors import FitError, NotOfferedError
from .._fitting.fit import Fit
from .._response import INTERVAL
from .._types import Array

SIDES = ("no", "right", "interval", "left")
"""The name of each value of `Sample.sides`."""


def by_row(fit: Fit, sorted_values: Array) -> pd.Series:
    return pd.Series(fit.sample.unsorted(sorted_values), fit.record.index)


def matrix(fit: Fit, newdata: Any) -> pd.DataFrame:
    """The design of new rows, or with None of the fitted ones."""
    design = fit.record.design
    if newdata is None:
        return pd.DataFrame(design.matrix(), design.index, design.names)[fit.sample.names]
    return design.new_matrix(newdata)[fit.sample.names]


def fitted_matrix(fit: Fit) -> Array:
    """The fitted rows' design. It needs the formula only where fixed effects were taken out."""
    sample = fit.sample
    if sample.is_within:
        return matrix(fit, None).to_numpy()
    return sample.unsorted(sample.XT.T) @ sample.factor


def mean_row(fit: Fit) -> Array:
    if fit.sample.absorbed:
        return np.asarray(
            fit.sample.unsorted(fit.sample.weights) @ fitted_matrix(fit) / fit.sample.n
        )
    return fit.sample.XT @ fit.sample.weights / fit.sample.n @ fit.sample.factor


def fitted(fit: Fit) -> pd.Series:
    sample = fit.sample
    if sample.panel is not None:
        return matrix(fit, None) @ fit.params
    offset = fit.estimator.offset(fit.solution) if sample.absorbed else 0.0
    values = sample.to_response(fit.location @ sample.XT + offset)
    if sample.unit is not None:
        values += (sample.designs["random"] * fit.unit_effects.means[sample.unit]).sum(axis=1)
    return by_row(fit, values)


def residuals(fit: Fit) -> pd.DataFrame:
    sample = fit.sample
    sides = sample.unsorted(sample.sides)
    frame = (by_row(fit, sample.to_response(sample.y)) - fitted(fit).to_numpy()).to_frame("resid")
    frame = frame.assign(event=sides == 0, censored=np.array(SIDES)[sides])
    if sample.low is None:
        return frame
    lower, upper = (by_row(fit, sample.to_response(end)).to_numpy() for end in sample.ends)
    lower, upper = np.where(sides == -1, -np.inf, lower), np.where(sides == 1, np.inf, upper)
    fits, resid = fitted(fit).to_numpy(), frame["resid"].mask(sides == INTERVAL).to_numpy()
    return frame.assign(resid=resid, lower=lower - fits, upper=upper - fits)


def require_estimate(assessment: Assessment, purpose: str) -> None:
    if not assessment.fit.has_estimate:
        why = " ".join(assessment.notes(assessment.early))
        raise FitError(f"There is no estimate to {purpose}. {why}")


def draws(assessment: Assessment) -> pd.DataFrame:
    fit = assessment.fit
    if not assessment.inference.has_draws:
        raise NotOfferedError(f"se={fit.plan.se!r} makes no draws. Refit with se='bootstrap'.")
    require_estimate(assessment, "resample")
    found = assessment.inference.draws(fit)
    values = fit.sample.to_params(found.beta[found.good])
    return pd.DataFrame(values, np.flatnonzero(found.good), fit.sample.names)
